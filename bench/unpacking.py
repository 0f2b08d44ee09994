"""The speed of `unpack` and `unpack_stream` on files. The exit status is 1 under 200 MB/s."""

import tempfile
import time
import timeit
from functools import partial
from pathlib import Path

import numpy as np

import zoomfft
from bench.tables import row, table
from zoomfft.model.bus_format import dump_of, packets_of

LEAST, MEGABYTES = 200, (1, 100)
ZOOM = {"sample_rate": 65536, "center": "19k", "decimation": 16, "bus_width": 64}
MIXER = {"core": "mixer", "sample_rate": "1M", "center": "190k", "output_width": 16}
CASES = {
    "`zoom_19k`": ZOOM,
    "8 bins of 16 bits": {"core": "fft", "fft_size": 8, "output_width": 16, "bus_width": 32},
    "4 channels of 256 bins, in dB": {"core": "fft", "fft_size": 256, "channels": 4}
    | {"power": "average", "power_format": "db", "bus_width": 512},
    "256 samples of 16 bits, 4 lanes": MIXER | {"samples_per_clock": 4, "bus_width": 512},
}


def some_packets(design: zoomfft.Design) -> bytes:
    shape = [design.samples_for(8 if design.fft_size else 2048)]
    shape += [design.channels] if design.channels > 1 else []
    shape += [2] if design.input_complex else []
    output = zoomfft.Model(design).run(np.random.default_rng(1).integers(-9999, 9999, shape))
    return dump_of(design, packets_of(output), padded=True).tobytes()


def in_parts(design: zoomfft.Design, path: Path) -> int:
    return sum(len(part.codes) for part in zoomfft.unpack_stream(design, path))


def main() -> int:
    table("Packets", "File", "`unpack`, MB/s", "`unpack_stream`, MB/s")
    speeds = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "dump.bin"
        for name, keys in CASES.items():
            packets = some_packets(design := zoomfft.design(**keys))
            for megabytes in MEGABYTES:
                size = megabytes * 10**6
                # It begins and ends in mid-packet.
                path.write_bytes((packets * (size // len(packets) + 2))[21 : 21 + size])
                for read in (zoomfft.unpack, in_parts):
                    timer = timeit.Timer(partial(read, design, path), timer=time.process_time)
                    speeds.append(megabytes / min(timer.repeat(3, 1)))
                row(name, f"{megabytes} MB", *(f"{speed:.0f}" for speed in speeds[-2:]))
    return int(min(speeds) < LEAST)


if __name__ == "__main__":
    raise SystemExit(main())
