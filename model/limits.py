"""The limits that design keys and saved designs share."""

MAX_CLOCKS = 1 << 30
MAX_DECIMATION = 1 << 20
#: Of a whole chain: how many samples it has at its fastest, for each at its slowest before that.
MAX_INTERPOLATION = 1 << 14
MAX_CHANNELS = 64
MAX_STAGES = 16
MAX_PACKET = 1 << 24
BUS_WIDTHS = (32, 64, 128, 256, 512, 1024)
MAX_STALL = 1 << 48
#: Input beats by which a free-running source may be ahead of its rate, or behind it.
JITTER = 32
#: Of the count of config beats that goes with each frame or packet.
SETTINGS_BITS = 8
#: The `packet_size` of a core that needs one and was given none.
USUAL_PACKET = 256
MAX_POWER_FRAMES = 1 << 20
LANES = (1, 2, 4, 8, 16)
#: Of one run-time setting. Each value may need a row of a table in the hardware.
MAX_RUNTIME_VALUES = 1 << 14
MIN_DECIBELS, MAX_DECIBELS = 40, 120
MIN_SQNR = 20
