"""What the runner and every bench agree on."""

#: The environment variable that names the run's private folder.
FOLDER_VARIABLE = "ZOOMFFT_JOB"
#: In that folder: the clocks simulated so far.
PROGRESS_FILE = "progress.txt"
#: As the harnesses have it.
CLOCK_NS = 10
#: Logic that loops on itself stops the simulator's clock. This much real time ends the run.
FROZEN_SECONDS = 120
