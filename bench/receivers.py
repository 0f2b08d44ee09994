"""Receivers: what each costs, and how long it takes to design."""

import time
from typing import Any

import zoomfft

DDC = {"core": "ddc", "sample_rate": "125M", "center": "10M"}
#: After public FPGA designs: Hermes-Lite 2, Red Pitaya's pulsed NMR, Koheron's phase-noise
#: analyser and the MATRIX Creator. The rates and widths are theirs.
JOBS: dict[str, dict[str, Any]] = {
    "four receivers": {
        "core": "ddc",
        "sample_rate": "76.8M",
        "input_width": 12,
        "center": ["3.6M", "7.1M", "14.1M", "21.2M"],
        "decimation": 1600,
        "control": "axi-lite",
        "runtime": {"decimation": [200, 400, 800, 1600]},
    },
    "pulsed NMR": {
        **DDC,
        "input_width": 14,
        "channels": 2,
        "decimation": 2500,
        "runtime": {"decimation": "100:12500:2", "phase": True},
    },
    "phase noise": {
        "core": "decimator",
        "sample_rate": "200M",
        "input_width": 32,
        "decimation": 64,
        "packet_size": 1024,
        "runtime": {"decimation": "64:16384:2"},
    },
    "eight microphones": {
        "core": "decimator",
        "sample_rate": "3M",
        "input_width": 1,
        "channels": 8,
        "clock_frequency": "150M",
        "decimation": 188,
        "dynamic_range": 80,
        "runtime": {"decimation": [62, 94, 188]},
    },
}
ZOOMING = DDC | {"decimation": 1600, "runtime": {"decimation": "100:12500:2"}}
SYNTHESES = [
    *((f"`ddc` by {n}", DDC | {"decimation": n}, "ecp5") for n in (360, 625, 1024, 10000)),
    ("`ddc` by 100:12500:2", ZOOMING, "ecp5"),
    *((name, JOBS[name], "ecp5") for name in ("four receivers", "pulsed NMR", "phase noise")),
    ("eight microphones", JOBS["eight microphones"] | {"clock_frequency": "24M"}, "ice40"),
]


def main() -> None:
    print("\n| Design | Target | Multipliers | LUTs | FF | Block RAMs | MHz | Seconds to design |")
    print("|---" * 8 + "|")
    for name, keys, target in SYNTHESES:
        start = time.process_time()
        design = zoomfft.design(**keys)
        seconds = time.process_time() - start
        cost = zoomfft.synthesize(design, target=target)
        area = f"{cost.multipliers} | {cost.luts} | {cost.flip_flops} | {cost.block_rams}"
        print(f"| {name} | {target} | {area} | {cost.fmax_mhz:.1f} | {seconds:.1f} |", flush=True)


if __name__ == "__main__":
    main()
