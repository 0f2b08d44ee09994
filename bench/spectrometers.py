"""Spectrometers: what each costs, and what a filter bank does for two close tones."""

from typing import Any

import zoomfft
from zoomfft.model.estimate.selectivity import selectivity

#: After public FPGA designs: Maia SDR, UHD's FFT block, Matt Huszagh's FMCW radar and
#: icesugar-pro_sound2fft. The rates, widths and sizes are theirs. The last is our own.
JOBS: dict[str, dict[str, Any]] = {
    "waterfall": {
        "sample_rate": "61.44M",
        "input_type": "complex",
        "input_width": 12,
        "clock_frequency": "187.5M",
        "center": "1M",
        "decimation": 20,
        "fft_size": 4096,
        "power": "average",
        "dynamic_range": 72,
        "control": "axi-lite",
        "runtime": {"decimation": [4, 8, 20, 40, 80], "power_frames": "1:1023", "taps": True},
    },
    "FFT of packets": {
        "core": "fft",
        "output_width": 16,
        "order": "centered",
        "inverse": "per-frame",
        "framing": "packet",
        "runtime": {"fft_size": "8:1024:x2"},
    },
    "FMCW radar": {
        "core": "fft",
        "sample_rate": "40M",
        "input_type": "real",
        "input_width": 12,
        "decimation": 20,
        "window": "kaiser,6",
        "framing": "packet",
        "dynamic_range": 60,
    },
    "audio display": {
        "core": "fft",
        "sample_rate": 48828,
        "input_type": "real",
        "clock_frequency": "25M",
        "fft_size": 512,
        "window": "hann",
        "overlap": 0.5,
        "power": "average",
        "power_format": "db",
    },
    "zooming analyser": {
        "sample_rate": "125M",
        "input_width": 14,
        "center": "10.7M",
        "decimation": 16,
        "power": "average",
        "power_format": "db",
        "control": "axi-lite",
        "runtime": {"decimation": "16:65536:x2", "power_frames": "1:256"},
    },
}
EXAMPLE = {"sample_rate": 65536, "center": "19k", "decimation": 16}
_FFT = {"core": "fft", "output_width": 16}
_FLEXIBLE = {"framing": "packet", "runtime": {"fft_size": "8:1024:x2"}}
SYNTHESES = {
    "1024 points, reversed order": _FFT | {"order": "reversed"},
    "The same, with packets and 8 sizes": _FFT | {"order": "reversed"} | _FLEXIBLE,
    "1024 points, natural order": _FFT,
    "The same, with packets and 8 sizes ": _FFT | _FLEXIBLE,
    **JOBS,
}


def windows() -> None:
    print("\n| `window_taps` | Window | Scalloping, dB | Noise bandwidth | 96 dB down from |")
    print("|---" * 5 + "|")
    for taps in (1, 2, 4, 8, 16):
        design = zoomfft.design(**EXAMPLE, window_taps=taps)
        shape, figures = design.window.weights.shape, selectivity(design)
        sinc = f" x sinc {shape.sinc_width:g} bins wide" * (taps > 1)
        print(f"| {taps} | {shape}{sinc} | " + " | ".join(f"{x:.2f}" for x in figures[:3]) + " |")


def costs() -> None:
    print("\n| Design | Multipliers | LUTs | FF | Block RAMs | MHz |\n" + "|---" * 6 + "|")
    for name, keys in SYNTHESES.items():
        cost = zoomfft.synthesize(zoomfft.design(**keys), target="ecp5")
        area = f"{cost.multipliers} | {cost.luts} | {cost.flip_flops} | {cost.block_rams}"
        print(f"| {name.strip()} | {area} | {cost.fmax_mhz:.1f} |", flush=True)


if __name__ == "__main__":
    windows()
    costs()
