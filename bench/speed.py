"""Times every feature through every interface, beside the same job in plain NumPy and SciPy.

    python -m bench.speed [WORD ...] [--through INTERFACE ...] [--random N] [--native]

Only features whose name has one of the WORDs are timed. The rows come sorted, the worst first. A
processor with AVX-512 is held to AVX2, which is what most have. The exit status is 1 if a ratio
is under its target.
"""

import argparse
import math
import multiprocessing
import os
import resource
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
from llvmlite.binding import get_host_cpu_features, get_host_cpu_name
from maia_hdl.fft import FFT as MaiaFft
from scipy.signal import firwin

import zoomfft
from bench import plain
from bench.chains import random_chain
from bench.examples import EXAMPLES
from bench.requirements import random_receiver, random_requirement, random_spectrometer
from bench.tables import row, table
from zoomfft.model.blocks.polar import Polar

#: Samples at the highest rate in the chain. A large input has at least `FRAMES` outputs too.
LARGE, FRAMES, MOST = 1 << 20, 8, 1 << 23
#: Samples in one of a test bench's calls, and how many calls are timed.
SHORT, CALLS = 256, 100
#: Each row takes the best of so many rounds, or of fewer once it has had so many seconds.
ROUNDS, SECONDS = 25, 0.4
#: A row with a target gets so many times as much of both, to find a quiet moment for each side.
PATIENCE = 6

Keys = dict[str, Any]
Call = Callable[[], object]


def chain(*stages: Keys, **keys: Any) -> Keys:
    return {"sample_rate": "1M", "input_type": "complex", "chain": list(stages)} | keys


FFT = {"block": "fft", "fft_size": 1024, "output_width": 16}
REAL = {"core": "fft", "input_type": "real", "power": "average"}
LADDER = {"block": "filter", "runtime": {"decimation": "2:32:x2"}}
BY_FFT = {"block": "filter", "method": "overlap-save"}
#: The examples, and random requirements, are features too.
FEATURES: dict[str, Keys] = {
    "FFT, 16 bits": {"core": "fft", "output_width": 16},
    "FFT, 22 bits": {"core": "fft", "output_width": 22},
    "FFT, in place": {"core": "fft", "architecture": "in-place"},
    "FFT, block floating point": {"core": "fft", "scaling": "block", "output_width": 16},
    "FFT, 65536 points": {"core": "fft", "fft_size": 65536, "output_width": 16},
    "FFT, products of over 63 bits": {"core": "fft", "input_width": 32, "scaling": "full"},
    "overlap, window, power and dB": REAL
    | {"window": "hann", "overlap": 0.5, "power_format": "db", "clocks_per_sample": 2},
    "filter bank with averaging": REAL | {"window_taps": 4, "power_frames": 16},
    "weights": chain(FFT, {"block": "weights", "weights": list(np.exp(1j * np.arange(1024)))}),
    "peak": chain(FFT, {"block": "peak"}),
    "select": chain(FFT, {"block": "select", "keep": "100:899"}),
    "sum of frames": chain(FFT, {"block": "sum", "length": 8}),
    "sum of 23": chain({"block": "sum", "length": 23}),
    "sum of 800, Hann": chain({"block": "sum", "length": 800, "window": "hann"}),
    "half-bands, all bypassed": chain(LADDER | {"decimation": 2}),
    "half-bands, by 8 of 32": chain(LADDER | {"decimation": 8}),
    "mixer": chain({"block": "mixer", "center": "123k"}),
    "mixer, exact ratio": chain({"block": "mixer", "center_ratio": [4, 23]}),
    "dc-removal": chain({"block": "dc-removal", "cutoff": "1k"}),
    "polar": chain({"block": "polar"}),
    "interpolation by 8": chain({"block": "filter", "interpolation": 8}),
    "interpolation by 250": chain({"block": "filter", "interpolation": 250}),
    "rate 3/2": chain({"block": "filter", "interpolation": 3, "decimation": 2}),
    "rate 6/15625": chain({"block": "filter", "output_rate": "48k"}, sample_rate="125M"),
    "complex taps": chain({"block": "filter", "taps": firwin(33, 0.1) * 1j ** np.arange(33)}),
    "overlap-save, 257 taps": chain(BY_FFT | {"taps": firwin(257, 0.1)}),
    "overlap-save, 4097 taps": chain(BY_FFT | {"taps": firwin(4097, 0.1)}),
    "overlap-save, real": chain(BY_FFT | {"taps": firwin(1025, 0.1)}, input_type="real"),
}
#: Over plain NumPy and SciPy. Any other feature's model has the target 1 on a large input.
TARGETS: dict[tuple[str, str], float | None] = {
    ("FFT, 16 bits", "Model, against numpy.fft alone"): 1.4,
    ("FFT, 22 bits", "Model, against numpy.fft alone"): 0.45,
    ("FFT, products of over 63 bits", "Model, against numpy.fft alone"): 0.03,
    **{(job, "Model, large"): 1 for job in ("hf_transmitter", "fast_dac", "audio_rate_converter")},
    **{(job, "Model, large"): 1 for job in ("ofdm_transmitter", "phase_noise")},
    ("hf_receivers", "Model, 256 a call"): 1,
    ("zoom_19k", "Model, large"): 8,
    **{(name, "Model, large"): None for name in FEATURES if name.startswith("FFT")},
}


class Race(NamedTuple):
    """One row. Any `theirs` does the same job in plain NumPy and SciPy."""

    label: str
    ours: Call
    theirs: Call | None = None
    samples: int | None = None


class Case(NamedTuple):
    feature: str
    design: zoomfft.Design
    folder: Path

    def noise(self, count: int) -> np.ndarray:
        design, random = self.design, np.random.default_rng(0)
        shape = [count, design.channels] if design.channels > 1 else [count]
        shape += [2] if design.input_complex else []
        if design.input.width == 1:
            return random.choice([-1, 1], shape)
        top = 1 << (design.input.width - 2)
        return random.integers(-top, top + 1, shape).clip(None, 2 * top - 1)

    def inputs(self) -> dict[str, np.ndarray]:
        design = self.design.continuous
        small = design.samples_for(1 if design.fft_size else SHORT)
        small = min(small, design.samples_for(4) + LARGE // 16)
        small = self.design.packet_length if self.design.packet_length else small
        large = max(LARGE // design.expansion, min(design.samples_for(FRAMES), MOST))
        counts = {"small": small, "large": max(large, small)}
        return {size: self.noise(count) for size, count in counts.items() if count <= MOST}


def whole_calls(machine: Any, case: Case) -> Iterator[Race]:
    design = case.design.continuous
    job = plain.whole_job(design)
    for size, samples in case.inputs().items():
        ours = partial(machine(design).process, samples)
        yield Race(f"{machine.__name__}, {size}", ours, partial(job, samples), len(samples))


def through_model(case: Case) -> Iterator[Race]:
    design = case.design.continuous
    yield from whole_calls(zoomfft.Model, case)
    if list(design.blocks) == ["fft"]:
        samples = case.noise(LARGE)
        frames = plain.as_floats(design, samples).reshape(-1, design.fft_size)
        ours, theirs = partial(zoomfft.Model(design).process, samples), partial(np.fft.fft, frames)
        yield Race("Model, against numpy.fft alone", ours, theirs, LARGE)
    if case.feature == "FFT, 16 bits":
        samples = case.noise(LARGE // 8)
        theirs = partial(MaiaFft(16, 10, "R22").model, *samples.T.copy())
        ours = partial(zoomfft.Model(design).process, samples)
        yield Race("Model, against maia-hdl's model", ours, theirs, len(samples))

    calls = np.split(case.noise(SHORT * CALLS), CALLS)

    def in_calls(process: Callable[[np.ndarray], object]) -> Call:
        return lambda: list(map(process, calls))

    is_receiver = design.core == "ddc" and design.channels == 1
    theirs = in_calls(plain.receivers(design)) if is_receiver else None
    if design.expansion <= LARGE // (SHORT * CALLS):
        ours = in_calls(zoomfft.Model(design).process)
        yield Race(f"Model, {SHORT} a call", ours, theirs, SHORT * CALLS)


def through_run(case: Case) -> Iterator[Race]:
    source, output = case.folder / "input.npy", case.folder / "output.npy"
    job = plain.whole_job(case.design.continuous)
    for size, samples in case.inputs().items():
        np.save(source, samples.astype(np.int16 if case.design.input.width <= 16 else np.int32))
        ours = partial(zoomfft.run, case.design, source, output)
        yield Race(
            f"run, {size}", ours, lambda: np.save(output, job(np.load(source))), len(samples)
        )


def through_analyze(case: Case) -> Iterator[Race]:
    """It has no plain counterpart, as it fits tones too."""
    rate = case.design.sample_rate if case.design.sample_rate else 1
    for size, samples in case.inputs().items():
        yield Race(
            f"analyze, {size}", partial(zoomfft.analyze, samples, case.design, sample_rate=rate)
        )


INTERFACES: dict[str, Callable[[Case], Any]] = {
    "Model": through_model,
    "Twin": partial(whole_calls, zoomfft.Twin),
    "run": through_run,
    "analyze": through_analyze,
    "compare": lambda case: [Race("compare", partial(zoomfft.compare, case.design))],
    "sim": lambda case: [Race("sim", partial(zoomfft.simulate, case.design))],
}


def check_same_job(case: Case) -> None:
    """The plain job has a scale of its own, and its dB another reference."""
    design = case.design.continuous
    if (count := design.samples_for(2 if design.fft_size else 32)) > MOST:
        return
    samples = case.noise(count)
    ours, theirs = zoomfft.Twin(design).process(samples), plain.whole_job(design)(samples)[0]
    ours = ours[:, 0] if design.output_channels > 1 else ours
    if any(isinstance(block, Polar) for block in design.chain):
        ours, theirs = np.abs(ours), theirs[..., 0]
    likeness = np.corrcoef(ours.real.ravel(), theirs.real.ravel()[: ours.size])[0, 1]
    assert likeness > 0.9, f"the two sides do not do the same job for {case.feature}"


def seconds(call: Call) -> float:
    """Of the processor, with those of any simulator."""

    def now() -> float:
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.process_time() + children.ru_utime + children.ru_stime

    start = now()
    call()
    return now() - start


def best_seconds(calls: list[Call], patience: int) -> list[float]:
    """They take turns, so that load hits all alike. Compiling spoils only the first round."""
    best, spent = [seconds(call) for call in calls], 0.0
    for _ in range(patience * ROUNDS):
        times = list(map(seconds, calls))
        best = list(map(min, best, times))
        if (spent := spent + sum(times)) > patience * SECONDS:
            break
    return best


def target_of(feature: str, label: str) -> float | None:
    usual = 1 if label == "Model, large" and feature in FEATURES else None
    return TARGETS.get((feature, label), usual)


class Result(NamedTuple):
    feature: str
    label: str
    seconds: float
    samples: int | None = None
    ratio: float | None = None

    @property
    def target(self) -> float | None:
        return target_of(self.feature, self.label)

    @property
    def gap(self) -> tuple[float, float]:
        """The lowest ratio sorts first. Behind those come the longest times that have none."""
        return math.inf if self.ratio is None else self.ratio, -self.seconds


def features(random: int) -> dict[str, Keys | Path]:
    draws = random_requirement, random_receiver, random_spectrometer, random_chain
    drawn = {f"{draw.__name__} {seed}": draw(seed) for draw in draws for seed in range(random)}
    examples = [*EXAMPLES.glob("*.toml"), *EXAMPLES.glob("jobs/*.toml")]
    return FEATURES | {path.stem: path for path in sorted(examples)} | drawn


def results(feature: str, keys: Keys | Path, interfaces: list[str]) -> Iterator[Result]:
    start = time.process_time()
    design = zoomfft.load(keys) if isinstance(keys, Path) else zoomfft.design(**keys)
    if "design" in interfaces:  # only once, as a second call finds its filters in a cache
        yield Result(feature, "design", time.process_time() - start)
    with tempfile.TemporaryDirectory() as folder:
        case = Case(feature, design, Path(folder))
        check_same_job(case)
        for name in (name for name in INTERFACES if name in interfaces):
            try:
                for label, ours, theirs, samples in INTERFACES[name](case):
                    # A second simulation would find its build in a cache.
                    patience = PATIENCE if target_of(feature, label) else int(name != "sim")
                    own, *other = best_seconds([ours, theirs] if theirs else [ours], patience)
                    yield Result(feature, label, own, samples, other[0] / own if other else None)
            except zoomfft.ZoomfftError as error:  # as from analyze, for a core with no FFT
                print(f"{feature} does not go through {name}: {error}", flush=True)


def measured(words: list[str], interfaces: list[str], random: int) -> list[Result]:
    found: list[Result] = []
    for feature, keys in features(random).items():
        if not words or any(word.lower() in feature.lower() for word in words):
            try:
                found += results(feature, keys, interfaces)
            except zoomfft.ZoomfftError as error:
                print(f"{feature} is refused: {error}", flush=True)
    return found


def held_to_avx2() -> dict[str, str]:
    """NumPy is held too, as the model uses it beside Numba."""
    found = np.show_config(mode="dicts")["SIMD Extensions"]["found"]
    wider = (name for name in found if name.startswith(("AVX512", "X86_V4")))
    return {
        "NUMBA_CPU_NAME": "haswell",
        "NUMBA_CPU_FEATURES": "+avx2,+fma,+bmi,+bmi2,+popcnt,+lzcnt",
        "NPY_DISABLE_CPU_FEATURES": " ".join(wider),
    }


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    every = [*INTERFACES, "design"]
    parser.add_argument("words", nargs="*", metavar="WORD", help="default: every feature")
    parser.add_argument("--through", nargs="+", choices=every, default=every, help="default: all")
    parser.add_argument("--random", type=int, default=5, metavar="N", help="of each of four kinds")
    parser.add_argument("--native", action="store_true", help="use AVX-512, if there is any")
    arguments = parser.parse_args()
    is_held = bool(get_host_cpu_features().get("avx512f")) and not arguments.native
    print(f"Processor: {get_host_cpu_name()}{', held to AVX2' if is_held else ''}", flush=True)
    # Numba and NumPy read their settings only once, so this measures in a new process.
    settings = {"OMP_NUM_THREADS": "1"} | (held_to_avx2() if is_held else {})
    spawn = multiprocessing.get_context("spawn")
    with patch.dict(os.environ, settings), ProcessPoolExecutor(1, spawn) as pool:
        found = pool.submit(measured, arguments.words, arguments.through, arguments.random).result()
    if not found:
        parser.error(f"nothing was timed. The features are: {'; '.join(features(0))}")

    table("Feature", "Through", "ms", "MS/s", "Times as fast as the other", "Target")
    for own in sorted(found, key=lambda own: own.gap):
        rate = own.samples / own.seconds / 1e6 if own.samples else None
        ratio, target = own.ratio and f"{own.ratio:.2f}", own.target and f"{own.target:g}"
        row(own.feature, own.label, f"{own.seconds * 1e3:.2f}", rate, ratio, target)
    return int(any(own.ratio < own.target for own in found if own.ratio and own.target))


if __name__ == "__main__":
    raise SystemExit(main())
