"""Seeded random requirements: how well the designs meet them, and how well SQNR is predicted."""

import random
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np

import zoomfft
from zoomfft.model.estimate.prediction import predicted_sqnr
from zoomfft.model.measure.figures import Measurement, measure

COUNT = 300


def random_requirement(seed: int) -> dict[str, Any]:
    rng = random.Random(seed)
    core = rng.choice(["zoom"] * 8 + ["ddc", "decimator", "mixer", "fft"])
    keys: dict[str, Any] = {
        "core": core,
        "dynamic_range": rng.choice([96, rng.randint(40, 120), rng.randint(40, 120)]),
        "input_type": rng.choice(["real", "complex"]),
        "sample_rate": round(10 ** rng.uniform(2, 9)),
    }
    if core in ("zoom", "ddc", "mixer"):
        keys["center"] = round(rng.uniform(-0.5, 0.5) * keys["sample_rate"])
    if core in ("zoom", "ddc", "decimator"):
        most = 12 if seed % 20 == 19 else 7
        keys["decimation"] = max(round(2 ** rng.uniform(0, most)), 1 + (core == "decimator"))
    if core in ("zoom", "fft"):
        keys["fft_size"] = 2 ** rng.randint(3, 12 if keys.get("decimation", 1) < 200 else 8)
        keys["architecture"] = rng.choice([None, None, "pipelined", "in-place"])
    if rng.random() < 0.15:
        keys["rounding"] = rng.choice(["floor", "half-up", "toward-zero"])
    return keys


def measured_at_random(seed: int) -> tuple[dict[str, Any], zoomfft.Design, Measurement]:
    keys = random_requirement(seed)
    design = zoomfft.design(**keys)
    return keys, design, measure(design, tones=26 if design.decimation < 200 else 6)


def margins(seed: int) -> list[float]:
    """Each figure over what was asked; then measured less predicted SQNR, for two sets of tones."""
    keys, design, measured = measured_at_random(seed)
    over = [
        (figure or np.nan) - keys["dynamic_range"] for figure in vars(measured.figures).values()
    ]
    word = design.mixer and design.mixer.word
    own = min(t.sqnr for t in measured.tones if t.trial.word == word and t.trial.offset)
    predicted = predicted_sqnr(design)
    return [*over, own - predicted, (measured.figures.sqnr or 0) - predicted]


def main() -> None:
    with ProcessPoolExecutor() as pool:
        columns = np.array(list(pool.map(margins, range(COUNT)))).T
    for name, column in zip(["Alias rejection", "SFDR", "SQNR"], columns, strict=False):
        print(f"{name} over its target: least {np.nanmin(column):.1f} dB, ", end="")
        print(f"median {np.nanmedian(column):.1f} dB")
    for name, column in zip(["own tuning, off the centre", "all tones"], columns[3:], strict=True):
        print(
            f"Worst SQNR less the prediction ({name}): median {np.median(column):+.1f} dB, ", end=""
        )
        print(f"within 1 dB for {np.sum(abs(column) <= 1)} of {COUNT}, ", end="")
        print(f"from {column.min():+.1f} to {column.max():+.1f} dB")


if __name__ == "__main__":
    main()
