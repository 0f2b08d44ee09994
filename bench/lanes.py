"""Several samples a clock, and fewer multipliers: what each costs."""

from typing import Any

import numpy as np

import zoomfft

#: After public FPGA designs: CASPER's spectrometer tutorial and QICK's qubit readout. The rates and
#: sizes are theirs.
JOBS: dict[str, dict[str, Any]] = {
    "radio astronomy": {
        "core": "fft",
        "sample_rate": "1G",
        "input_type": "real",
        "clock_frequency": "250M",
        "fft_size": 4096,
        "window_taps": 4,
        "power": "average",
        "dynamic_range": 80,
        "runtime": {"power_frames": "1:1048576"},
    },
    "qubit readout": {
        "core": "ddc",
        "sample_rate": "2.4G",
        "clock_frequency": "300M",
        "center": "100M",
        "decimation": 8,
        "output_width": 16,
        "runtime": {"phase": True},
    },
}
FFT = {"core": "fft", "order": "reversed"}
NARROW = FFT | {"output_width": 16}
FFTS = {
    **{f"16 bits, {n} lanes": (NARROW | {"samples_per_clock": n}, "ecp5") for n in (2, 4, 8)},
    "16 bits, 2 lanes, natural order": (NARROW | {"samples_per_clock": 2, "order": None}, "ecp5"),
    **{
        f"16 bits, `max_multipliers = {n}`": (NARROW | {"max_multipliers": n}, "ecp5")
        for n in (9, 6, 0)
    },
    "96 dB": (FFT, "xc7"),
    '96 dB, `multiplier = "25x18"`': (FFT | {"multiplier": "25x18"}, "xc7"),
}


def noise_sqnr(design: zoomfft.Design) -> float:
    samples = np.random.default_rng(0).integers(-16384, 16384, (16 * 1024, 2))
    exact = np.fft.fft((samples @ [1, 1j]).reshape(-1, 1024) / 32768, norm="forward")
    error = zoomfft.Model(design).run(samples).values - exact[:, design.bins]
    return 20 * np.log10(np.linalg.norm(exact) / np.linalg.norm(error))


def cost_cells(design: zoomfft.Design, target: str) -> str:
    cost = zoomfft.synthesize(design, target=target)
    area = f"{cost.multipliers} | {cost.luts} | {cost.flip_flops} | {cost.block_rams}"
    return f"{target} | {area} | {f'{cost.fmax_mhz:.1f}' if cost.fmax_mhz else ''}"


def main() -> None:
    costs = "Target | Multipliers | LUTs | FF | Block RAMs | MHz"
    print(f"\n| 1024 points | SQNR on noise | {costs} |\n" + "|---" * 8 + "|")
    for name, (keys, target) in FFTS.items():
        design = zoomfft.design(**keys)
        print(f"| {name} | {noise_sqnr(design):.1f} | {cost_cells(design, target)} |", flush=True)
    print(f"\n| Design | Lanes | {costs} |\n" + "|---" * 8 + "|")
    for name, keys in JOBS.items():
        design = zoomfft.design(**keys, multiplier="25x18")
        print(f"| {name} | {design.samples_per_clock} | {cost_cells(design, 'xc7')} |", flush=True)


if __name__ == "__main__":
    main()
