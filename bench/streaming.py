"""Time and peak memory of `zoomfft analyze` and `zoomfft run` on a file and on a tenth of it.

    python bench/streaming.py [--megabytes 2000] [--folder DIR]

The file, a 16-bit I/Q tone in noise, is made here and removed afterwards. The exit status is 1
if a command passes 500 MB, or if ten times the file takes over twelve times the processor time.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

MOST_MEGABYTES, MOST_RATIO = 500, 12
TUNING = ["--sample-rate", "2.4M", "--center", "300k"]
#: The command, the core and its decimation. The large ones begin with a CIC.
CASES = [
    ("analyze", "zoom", 16),
    ("run", "zoom", 16),
    ("run", "ddc", 1 << 20),
    ("analyze", "zoom", 1 << 14),
]
BYTES_PER_SAMPLE = 4

# A child's peak memory starts from its parent's, so this process never loads NumPy itself.
MAKE_FILE = """
import sys
import numpy as np
path, megabytes = sys.argv[1], int(sys.argv[2])
random, count = np.random.default_rng(0), 250_000
tone = 16000 * np.exp(2j * np.pi * 32123 * np.arange(count) / count)
blocks = [tone.view(float) + random.normal(0, 30, 2 * count) for _ in range(8)]
blocks = [np.rint(block).astype("<i2").tobytes() for block in blocks]
with open(path, "wb") as file:
    for choice in random.integers(len(blocks), size=megabytes):
        file.write(blocks[choice])
"""


class Usage(NamedTuple):
    seconds: float
    processor_seconds: float
    megabytes: float


def measure(words: list[str]) -> Usage:
    began = time.perf_counter()
    command = [sys.executable, "-m", "zoomfft", *words, *TUNING]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as child:
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"zoomfft {words[0]} failed.")
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Usage(time.perf_counter() - began, usage.ru_utime + usage.ru_stime, peak_bytes / 1e6)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--megabytes", type=int, default=2000, help="the larger file's size")
    parser.add_argument("--folder", help="where to make it (default: the temporary folder)")
    arguments = parser.parse_args()
    if arguments.megabytes < 10:
        parser.error("give --megabytes 10 or more")

    passed = True
    with tempfile.TemporaryDirectory(dir=arguments.folder) as name:
        folder = Path(name)
        path = str(folder / "capture.cs16")
        subprocess.run(
            [sys.executable, "-c", MAKE_FILE, path, str(arguments.megabytes)], check=True
        )
        print("| Command | Decimation | File | Time | Processor time | Peak memory |")
        print("|---" * 6 + "|")
        files = {
            "analyze": [path, "-o", str(folder / "plot.png")],
            "run": ["--input", path, "-o", str(folder / "codes.npy")],
        }
        for command, core, decimation in CASES:
            words = [command, *files[command], "--core", core, "--decimation", str(decimation)]
            measure([*words, "--count", "100000"])  # so that Numba's compiling is not counted
            usages = []
            for megabytes in (arguments.megabytes // 10, arguments.megabytes):
                usage = measure([*words, "--count", str(megabytes * 10**6 // BYTES_PER_SAMPLE)])
                usages.append(usage)
                print(
                    f"| `{command}` | {decimation} | {megabytes} MB | {usage.seconds:.1f} s "
                    f"| {usage.processor_seconds:.1f} s | {usage.megabytes:.0f} MB |",
                    flush=True,
                )
            small, large = usages
            passed &= large.megabytes < MOST_MEGABYTES
            passed &= large.processor_seconds < MOST_RATIO * small.processor_seconds
    return 0 if passed else 1


if __name__ == "__main__":
    raise SystemExit(main())
