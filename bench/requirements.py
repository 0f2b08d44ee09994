"""Seeded random requirements: whether `compare` finds what the designer promised."""

import random
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict
from typing import Any

import numpy as np

import zoomfft
from zoomfft.model.design import FIGURE_NAMES

COUNT = 300
WINDOWS = ["hann", "hamming", "blackmanharris", "flattop", "kaiser,9", "kaiser,16", "none"]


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
    return {key: value for key, value in keys.items() if value is not None}


def unexplained_misses(comparison: Any) -> list[str]:
    """What `compare` found missing, less what the design's own notes say that it misses."""
    notes = " ".join(comparison.design.notes)
    names = FIGURE_NAMES | {"input": FIGURE_NAMES["sqnr"]}
    return [key for key in comparison.missed if f"its {names.get(key)} target" not in notes]


def outcome(seed: int) -> dict[str, Any]:
    try:
        design = zoomfft.design(**random_requirement(seed))
    except zoomfft.ZoomfftError as error:
        return {"verdict": "refused", "why": str(error)}
    comparison = zoomfft.compare(design)
    if missed := unexplained_misses(comparison):
        return {"verdict": "FAILED", "why": ", ".join(missed)}
    if comparison.missed:
        return {"verdict": "missed, as their notes say"}
    found = {"verdict": "passed"}
    for key, target in asdict(design.targets).items():
        found[key] = target and getattr(comparison, key) - target
    return found | {"prediction": comparison.sqnr - comparison.predicted_sqnr}


def main() -> None:
    with ProcessPoolExecutor() as pool:
        outcomes = list(pool.map(outcome, range(COUNT)))
    for verdict in sorted({found["verdict"] for found in outcomes}):
        print(f"{sum(found['verdict'] == verdict for found in outcomes)} of {COUNT} {verdict}")
    for seed, found in enumerate(outcomes):
        if "why" in found:
            print(f"Seed {seed} {found['verdict']}: {found['why']}")
    for key, name in FIGURE_NAMES.items():
        over = [found[key] for found in outcomes if found.get(key) is not None]
        print(f"{name} over its target: least {min(over):.1f} dB, median {np.median(over):.1f} dB")
    errors = np.array([found["prediction"] for found in outcomes if "prediction" in found])
    print(
        f"Worst SQNR less the prediction: median {np.median(errors):+.1f} dB, "
        f"within 1 dB for {np.sum(abs(errors) <= 1)} of {len(errors)}"
    )


if __name__ == "__main__":
    main()
