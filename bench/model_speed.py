"""How fast the bit-exact model runs, on one core, beside what it is measured against.

    python bench/model_speed.py

A processor with AVX-512 is measured twice: first held to AVX2, which is what most have. The exit
status is 1 if a ratio of the first measurement is under its target.
"""

import multiprocessing
import os
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
from llvmlite.binding import get_host_cpu_features, get_host_cpu_name
from maia_hdl.fft import FFT
from scipy import signal

import zoomfft
from zoomfft.sim.stimuli import stimulus

EXAMPLE = Path(__file__).parent.parent / "examples/zoom_19k.toml"
SIZE = 1024
SAMPLES = 1 << 20
ROUNDS = 25
JOBS = ("hf_transmitter", "fast_dac", "audio_rate_converter")
TARGETS = dict.fromkeys(JOBS, 1.0) | {
    "zoomfft, 16 bits": 0.8,
    "zoomfft, 22 bits": 0.45,
    "zoomfft, the example": 8,
}

#: For each row, MS/s. The first row is what the others are measured against.
Rates = dict[str, float]


def rates(runs: dict[str, tuple[Callable[[], object], int]]) -> Rates:
    """The best of several rounds. They take turns, so that load hits all alike."""
    best = dict.fromkeys(runs, 0.0)
    for _ in range(ROUNDS):
        for name, (run, samples) in runs.items():
            start = time.process_time()
            run()
            best[name] = max(best[name], samples / (time.process_time() - start) / 1e6)
    return best


def fft_rates() -> Rates:
    samples = np.random.default_rng(0).integers(-16384, 16384, (SAMPLES, 2))
    frames = (samples @ [1, 1j]).reshape(-1, SIZE)
    maia, (re, im) = FFT(16, 10, "R22"), samples[: SAMPLES // 8].T.copy()

    def ours(**keys: object) -> tuple[Callable[[], object], int]:
        model = zoomfft.Model(zoomfft.design(core="fft", fft_size=SIZE, **keys))
        return lambda: model.process(samples), SAMPLES

    return rates(
        {
            "numpy.fft": (lambda: np.fft.fft(frames), SAMPLES),
            "zoomfft, 16 bits": ours(output_width=16),
            "zoomfft, 22 bits": ours(output_width=22),
            "zoomfft, in-place": ours(architecture="in-place"),
            "maia-hdl, 16 bits": (lambda: maia.model(re, im), len(re)),
        }
    )


def chain_rates() -> Rates:
    samples = np.random.default_rng(0).integers(-32768, 32768, SAMPLES)
    design = zoomfft.load(EXAMPLE)
    model, window = zoomfft.Model(design), design.window
    turns_a_sample, weights = design.mixer.word / 2**32, window.weights.exact

    def in_float() -> np.ndarray:
        x = samples * np.exp(-2j * np.pi * turns_a_sample * np.arange(SAMPLES))
        for stage in design.decimators:
            x = signal.upfirdn(stage.filter.values, x, 1, stage.filter.decimation)
        x = x[window.skip : SAMPLES // design.decimation]
        return np.fft.fft(x[: len(x) // SIZE * SIZE].reshape(-1, SIZE) * weights)

    ours, theirs = model.run(samples).values, in_float()[:, design.bins]
    error = np.linalg.norm(ours / np.linalg.norm(ours) - theirs / np.linalg.norm(theirs))
    assert error < 1e-3, "the two sides do not compute the same spectra"
    return rates(
        {
            "SciPy, the same taps": (in_float, SAMPLES),
            "zoomfft, the example": (lambda: model.process(samples), SAMPLES),
        }
    )


def resampler_rates(job: str) -> Rates:
    """Of a job's filter stage, by its input samples."""
    keys = zoomfft.load(EXAMPLE.parent / "jobs" / f"{job}.toml").requirement
    design = zoomfft.design(**keys | {"channels": 1, "chain": keys["chain"][:1]})
    count = SAMPLES // design.expansion
    samples = stimulus(design, "noise", outputs=SAMPLES)[:count] // 2
    model = zoomfft.Model(design)
    values = samples @ [1, 1j] if design.input_complex else samples.astype(float)

    def in_float() -> np.ndarray:
        x = values
        for fir in design.filters:
            x = signal.resample_poly(x, fir.interpolation, fir.decimation, window=fir.values)
        return x

    ours = (lambda: model.process(samples), len(samples))
    return rates({"resample_poly, same taps": (in_float, len(samples)), job: ours})


def vector_bits() -> int:
    features = get_host_cpu_features()
    return 512 if features.get("avx512f") else 256 if features.get("avx2") else 128


def held_to_avx2() -> dict[str, str]:
    """NumPy is held too, as the model uses it beside Numba."""
    found = np.show_config(mode="dicts")["SIMD Extensions"]["found"]
    wider = (name for name in found if name.startswith(("AVX512", "X86_V4")))
    return {
        "NUMBA_CPU_NAME": "haswell",
        "NUMBA_CPU_FEATURES": "+avx2,+fma,+bmi,+bmi2,+popcnt",
        "NPY_DISABLE_CPU_FEATURES": " ".join(wider),
    }


def report(title: str, environment: dict[str, str]) -> bool:
    """Returns whether the targets are met. Numba and NumPy read their settings only once, so this
    measures in a new process."""
    print(f"\n{title:<24}{'MS/s':>8}{'Ratio':>8}{'Target':>8}", flush=True)
    spawn, met = multiprocessing.get_context("spawn"), True
    with patch.dict(os.environ, environment), ProcessPoolExecutor(1, spawn) as pool:
        for measure in (fft_rates, chain_rates, *(partial(resampler_rates, job) for job in JOBS)):
            measured = pool.submit(measure).result()
            for name, rate in measured.items():
                ratio = rate / next(iter(measured.values()))
                met &= ratio >= TARGETS.get(name, 0)
                print(f"{name:<24}{rate:8.1f}{ratio:8.2f}{TARGETS.get(name, ''):>8}", flush=True)
    return met


def main() -> int:
    print(f"Processor: {get_host_cpu_name()}, with vectors of {vector_bits()} bits")
    runs = {"Held to AVX2": held_to_avx2()} if vector_bits() > 256 else {}
    met = [report(*run) for run in (runs | {"Native": {}}).items()]
    return int(not met[0])


if __name__ == "__main__":
    sys.exit(main())
