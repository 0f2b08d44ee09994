"""Seeded random requirements: whether `compare` finds what the designer promised.

    python -m bench.requirements [SET] [--count N] [--first N] [--jobs N]

`--receivers` takes a second set, with channels, narrow inputs, CICs and settings at run time.
`--spectrometers` takes a third, with filter banks, overlap, dB, and sizes and counts at run time.
`--sparing` takes a fourth, with pipelined FFTs on few multipliers of any size.
`--chains` takes a fifth, of stages in any order.
"""

import argparse
import random
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

import zoomfft
from bench.chains import random_chain
from zoomfft.model.design.structure import FIGURE_NAMES
from zoomfft.model.estimate.bounds import bounds
from zoomfft.model.estimate.points import assured_everywhere

COUNT = 300
#: Processor seconds in which any design should be made.
MOST_SECONDS = 15
WINDOWS = ["hann", "hamming", "blackmanharris", "flattop", "kaiser,9", "kaiser,16", "none"]


def _given(keys: dict[str, Any], runtime: dict[str, Any]) -> dict[str, Any]:
    given = {key: value for key, value in keys.items() if value is not None}
    if changing := {name: value for name, value in runtime.items() if value}:
        given["runtime"] = changing
    return given


def random_requirement(seed: int) -> dict[str, Any]:
    rng = random.Random(seed)
    core = rng.choice(["zoom"] * 6 + ["ddc", "ddc", "decimator", "mixer", "fft", "fft"])
    keys: dict[str, Any] = {
        "core": core,
        "input_type": rng.choice(["real", "complex"]),
        "input_width": rng.choice([16, 16, rng.randint(8, 24)]),
        "sample_rate": round(10 ** rng.uniform(2, 9)),
    }
    if rng.random() < 0.3:
        keys["output_width"] = rng.randint(8, 26)
    else:
        keys["dynamic_range"] = rng.choice([None, rng.randint(40, 120), rng.randint(40, 120)])
    if core in ("zoom", "ddc", "mixer"):
        keys["center"] = round(rng.uniform(-0.49, 0.49) * keys["sample_rate"])
    if core in ("zoom", "ddc", "decimator"):
        most = 12 if seed % 20 == 19 else 6
        keys["decimation"] = max(round(2 ** rng.uniform(0, most)), 1 + (core == "decimator"))
        keys["passband"] = rng.choice([None] * 4 + [round(rng.uniform(0.2, 0.9), 2)])
    if core in ("zoom", "fft"):
        stages = rng.randint(3, 12 if keys.get("decimation", 1) < 200 else 8)
        keys["fft_size"] = 1 << stages
        keys["window"] = rng.choice([None] * 10 + WINDOWS)
        schedule = [rng.choice([0, 1, 1, 1, 1, 2]) for _ in range(stages)]
        keys["scaling"] = rng.choice([None] * 5 + ["full", "block", schedule])
        if keys["scaling"] != "block":
            keys["architecture"] = rng.choice([None, None, "pipelined", "in-place"])
            if rng.random() < 0.25:
                keys["power"] = rng.choice(["average", "peak"])
                keys["power_frames"] = rng.choice([1, 2, 5, 32])
    if rng.random() < 0.15:
        keys["rounding"] = rng.choice(["floor", "half-up", "toward-zero"])
    return _given(keys, {})


def random_receiver(seed: int) -> dict[str, Any]:
    rng = random.Random(f"receiver {seed}")
    core = rng.choice(["ddc"] * 4 + ["decimator"] * 3 + ["zoom"] * 3 + ["mixer", "fft"])
    rate = round(10 ** rng.uniform(3, 9))
    keys: dict[str, Any] = {
        "core": core,
        "input_type": rng.choice(["real", "real", "complex"]),
        "input_width": rng.choice([1, 1, rng.randint(2, 7), 12, 16, rng.randint(8, 32)]),
        "sample_rate": rate,
        "dynamic_range": rng.choice([None, rng.randint(40, 120), rng.randint(60, 100)]),
        "channels": rng.choice([None, None, rng.randint(2, 8)]),
        "control": rng.choice([None, None, "axi-lite"]),
        "rounding": rng.choice([None] * 12 + ["floor", "half-up", "toward-zero"]),
    }
    runtime: dict[str, Any] = {}
    count = keys["channels"] if keys["channels"] else 1
    if core in ("zoom", "ddc", "mixer"):
        keys["undersampled"] = True if rng.random() < 0.25 else None
        centres = rng.choice([1, count if count > 1 else rng.randint(2, 5)])
        zones = 5 if keys["undersampled"] else 1
        keys["center"] = [round(rng.uniform(-0.49, 0.49) * zones * rate) for _ in range(centres)]
        runtime["phase"] = rng.random() < 0.3
        count = max(count, centres)
    if core in ("zoom", "ddc", "decimator"):
        step = rng.choice([2, 2, 4, 4, 8, 3, 5])
        lowest = round(2 ** rng.uniform(0, 6 if core == "zoom" else 11))
        keys["decimation"] = step * lowest
        keys["passband"] = rng.choice([None] * 3 + [round(rng.uniform(0.2, 0.9), 2)])
        runtime["taps"] = rng.random() < 0.2
        if rng.random() < 0.6:
            first, last = keys["decimation"], keys["decimation"] * rng.choice([2, 4, 8])
            listed = [step * rng.randint(lowest + 1, last // step) for _ in range(3)]
            ranges = [f"{first}:{last}:{step}", f"{first}:{last}:x2"]
            runtime["decimation"] = rng.choice([listed, *ranges])
    if core in ("zoom", "fft"):
        keys["fft_size"] = 1 << rng.randint(5, 9)
        keys["power"] = rng.choice([None] * 4 + ["average", "peak"])
    else:
        keys["packet_size"] = rng.choice([None, None, rng.randint(1, 4096)])
    keys["clocks_per_sample"] = rng.choice([1, 1, 3, 20]) * -(-count // keys.get("decimation", 1))
    return _given(keys, runtime)


def random_spectrometer(seed: int) -> dict[str, Any]:
    rng = random.Random(f"spectrometer {seed}")
    stages = rng.randint(4, 10)
    keys: dict[str, Any] = {
        "core": rng.choice(["zoom", "fft"]),
        "input_type": rng.choice(["real", "complex"]),
        "input_width": rng.choice([16, 16, rng.randint(8, 24)]),
        "sample_rate": round(10 ** rng.uniform(3, 9)),
        "dynamic_range": rng.choice([None, rng.randint(40, 110), rng.randint(60, 100)]),
        "decimation": rng.choice([1, 2, 4, rng.randint(2, 24)]),
        "fft_size": 1 << stages,
        "window": rng.choice([None] * 10 + WINDOWS),
        "window_taps": rng.choice([1, 1, 4, rng.randint(2, 16)]),
        "overlap": rng.choice([None, None, 0.5, 0.75, 0.875]),
        "scaling": rng.choice([None] * 6 + ["full", "block"]),
        "rounding": rng.choice([None] * 12 + ["floor", "half-up", "toward-zero"]),
        "framing": None if rng.random() < 0.8 else "packet",
    }
    runtime: dict[str, Any] = {"window": rng.random() < 0.2}
    if keys["core"] == "zoom":
        keys["center"] = round(rng.uniform(-0.49, 0.49) * keys["sample_rate"])
    if keys["framing"]:
        keys["overlap"] = None
    if rng.random() < 0.5:
        runtime["fft_size"] = f"{1 << rng.randint(3, stages)}:{2 << stages}:x2"
    if keys["scaling"] != "block" and rng.random() < 0.5:
        keys["power"] = rng.choice(["average", "average", "peak"])
        keys["power_format"] = rng.choice(["linear", "db"])
        runtime["power_frames"] = rng.choice([None, "1:100", [1, 7], "1:65536:x2"])
    return _given(keys, runtime)


def random_sparing(seed: int) -> dict[str, Any]:
    """Those of the first set that have a pipelined FFT, so that most are of radix 16."""
    rng = random.Random(f"sparing {seed}")
    keys: dict[str, Any] = {}
    while keys.get("fft_size", 0) < 64 or keys.get("scaling") == "block":
        keys = random_requirement(rng.randrange(1 << 32) * 20)
    return keys | {
        "architecture": "pipelined",
        "multiplier": rng.choice(["18x18", "25x18", "27x18", "16x16"]),
        "max_multipliers": rng.choice([0, 3, 6, 9]),
    }


def broken_promises(keys: dict[str, Any], comparison: Any) -> list[str]:
    """What `compare` found missing, and what the design itself does not keep to."""
    design, broken = comparison.design, list(comparison.missed)
    targets = asdict(design.targets)
    for key, assured in asdict(assured_everywhere(design)).items():
        asked = keys.get("sqnr") if key == "sqnr" and "sqnr" in keys else keys.get("dynamic_range")
        if asked and assured is not None and not targets[key] == asked <= assured + 1e-6:
            broken.append(f"the given {FIGURE_NAMES[key]}")
    if keys.get("passband") not in (None, design.passband):
        broken.append("the given passband")
    given = {name for table in (keys, *keys.get("chain", ())) for name in table}
    has_own_words = bool(given & {"output_width", "scaling"} or design.config.tables)
    if not has_own_words and not all(word.safe for own in bounds(design).values() for word in own):
        broken.append("room for any input")
    return broken


def outcome(
    seed: int, requirement: Callable[[int], dict[str, Any]] = random_requirement
) -> dict[str, Any]:
    keys, began = requirement(seed), time.process_time()
    try:
        design = zoomfft.design(**keys)
    except zoomfft.ZoomfftError as error:
        return {"verdict": "refused", "why": str(error)}
    if (seconds := time.process_time() - began) > MOST_SECONDS:
        print(f"Seed {seed} took {seconds:.0f} s to design.", flush=True)
    comparison = zoomfft.compare(design)
    if broken := broken_promises(keys, comparison):
        return {"verdict": "FAILED", "why": ", ".join(broken)}
    found: dict[str, Any] = {"verdict": "passed"}
    for key, target in asdict(design.targets).items():
        if target is not None:
            found[key] = getattr(comparison, key) - target
    if comparison.predicted_sqnr is not None:
        found["prediction"] = comparison.after_reset.figures.sqnr - comparison.predicted_sqnr
    return found


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    sets = parser.add_mutually_exclusive_group()
    choose = partial(sets.add_argument, dest="set", action="store_const")
    parser.set_defaults(set=random_requirement)
    choose("--receivers", const=random_receiver, help="the second set")
    choose("--spectrometers", const=random_spectrometer, help="the third set")
    choose("--sparing", const=random_sparing, help="the fourth set")
    choose("--chains", const=random_chain, help="the fifth set")
    parser.add_argument("--count", type=int, default=COUNT, help="how many requirements")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--jobs", type=int, help="processes (default: one a core)")
    arguments = parser.parse_args()
    seeds = range(arguments.first, arguments.first + arguments.count)
    with ProcessPoolExecutor(arguments.jobs) as pool:
        outcomes = list(pool.map(partial(outcome, requirement=arguments.set), seeds))
    for verdict in sorted({found["verdict"] for found in outcomes}):
        print(f"{sum(found['verdict'] == verdict for found in outcomes)} of {len(seeds)} {verdict}")
    for seed, found in zip(seeds, outcomes, strict=True):
        if "why" in found:
            print(f"Seed {seed} {found['verdict']}: {found['why']}")
    for key, name in FIGURE_NAMES.items():
        over = [found[key] for found in outcomes if found.get(key) is not None]
        if over:
            print(
                f"{name} over its target: least {min(over):.1f} dB, median {np.median(over):.1f} dB"
            )
    errors = np.array([found["prediction"] for found in outcomes if "prediction" in found])
    print(
        f"Worst SQNR less the prediction: median {np.median(errors):+.1f} dB, "
        f"within 1 dB for {np.sum(abs(errors) <= 1)} of {len(errors)}"
    )
    return int(any(found["verdict"] == "FAILED" for found in outcomes))


if __name__ == "__main__":
    raise SystemExit(main())
