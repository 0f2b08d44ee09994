"""Reads the board's bytes from standard input, and prints the strongest bin of each spectrum."""

import sys
from pathlib import Path

import zoomfft

DESIGN = zoomfft.load(Path(__file__).with_name("microphone.toml"))
FREQUENCIES = DESIGN.frequencies[DESIGN.in_passband]

if __name__ == "__main__":
    for part in zoomfft.unpack_stream(DESIGN, sys.stdin.buffer):
        for note in part.notes:
            print(note, file=sys.stderr)
        for levels in part.values.real[:, DESIGN.in_passband]:
            peak = levels.argmax()
            print(f"{FREQUENCIES[peak]:7.0f} Hz {levels[peak]:6.1f} dBFS", flush=True)
