"""How fast the bit-exact model runs, on one core, beside what it is measured against."""

import time
from collections.abc import Callable

import numpy as np
from maia_hdl.fft import FFT
from scipy import signal

import zoomfft

SIZE = 1024
SAMPLES = 1 << 20


def rates(runs: dict[str, tuple[Callable[[], object], int]]) -> dict[str, float]:
    """The best of several rounds, in MS/s. They take turns, so that load hits all alike."""
    best = dict.fromkeys(runs, 0.0)
    for _ in range(9):
        for name, (run, samples) in runs.items():
            start = time.process_time()
            run()
            best[name] = max(best[name], samples / (time.process_time() - start) / 1e6)
    return best


def fft_rates() -> dict[str, float]:
    samples = np.random.default_rng(0).integers(-16384, 16384, (SAMPLES, 2))
    frames = (samples @ [1, 1j]).reshape(-1, SIZE)
    ours = zoomfft.Model(zoomfft.design(core="fft", output_width=16, order="reversed"))
    in_place = zoomfft.Model(zoomfft.design(core="fft", architecture="in-place"))
    maia = FFT(16, 10, "R22")
    re, im = samples[: SAMPLES // 8].T.copy()
    return rates(
        {
            "zoomfft": (lambda: ours.process(samples), SAMPLES),
            "zoomfft in-place": (lambda: in_place.process(samples), SAMPLES),
            "maia-hdl": (lambda: maia.model(re, im), len(re)),
            "numpy.fft": (lambda: np.fft.fft(frames), SAMPLES),
        }
    )


def chain_rates() -> dict[str, float]:
    samples = np.random.default_rng(0).integers(-32768, 32768, SAMPLES)
    ours = zoomfft.Model(zoomfft.design(sample_rate=65536, center=19000, decimation=16))
    taps = signal.firwin(115, 8190, window=("kaiser", signal.kaiser_beta(96)), fs=65536)
    window = signal.get_window(("kaiser", 15), SIZE)

    def in_float() -> object:
        mixed = samples * np.exp(-2j * np.pi * 19000 / 65536 * np.arange(SAMPLES))
        narrow = signal.upfirdn(taps, signal.upfirdn(taps, mixed, 1, 4), 1, 4)
        return np.fft.fft(narrow[: SAMPLES // 16].reshape(-1, SIZE) * window)

    return rates(
        {"zoomfft": (lambda: ours.process(samples), SAMPLES), "SciPy": (in_float, SAMPLES)}
    )


def main() -> None:
    for title, measured in [
        ("1024-point FFT", fft_rates()),
        ("The example's chain", chain_rates()),
    ]:
        print(f"\n{title:<24}{'MS/s':>8}{'zoomfft / this':>16}")
        for name, rate in measured.items():
            print(f"{name:<24}{rate:8.1f}{measured['zoomfft'] / rate:16.2f}")


if __name__ == "__main__":
    main()
