"""The user's own filters: read, and quantised finely enough to stay what they are."""

import math
import re
from pathlib import Path

import numpy as np
from scipy import signal

from ..blocks.decimator import MAX_DECIMATION, MAX_TAPS, Filter
from ..estimate.response import Taps, amplitude
from ..parsing import IMAGINARY
from ..requirement import COMPLEX_TAPS, KaiserRecipe, Stage
from ..support.errors import ZoomfftError
from ..support.files import read_text

_MAX_WIDTH = 32


def own_filters(
    stages: tuple[Stage, ...], sample_rate: float | None, dynamic_range: float
) -> tuple[Filter, ...]:
    if (total := math.prod(stage.decimation for stage in stages)) > MAX_DECIMATION:
        raise ZoomfftError(
            f"the stages decimate by {total} in all, and the most is {MAX_DECIMATION}. "
            "Lower a factor."
        )
    filters = []
    for stage in stages:
        if isinstance(stage.taps, KaiserRecipe):
            taps = _kaiser(stage.taps, sample_rate)
        else:
            taps = np.array(read_taps(stage.taps) if isinstance(stage.taps, Path) else stage.taps)
        if len(taps) > MAX_TAPS or not 1e-12 < np.abs(taps).max() < 2**31:
            raise ZoomfftError(
                f"a filter has up to {MAX_TAPS} taps, the largest between 1e-12 and 2**31; this "
                f"one has {len(taps)}, the largest {np.abs(taps).max():g}. Scale or shorten it."
            )
        filters.append(_quantised(taps, stage.decimation, amplitude(-dynamic_range - 12)))
        sample_rate = sample_rate and sample_rate / stage.decimation
    return tuple(filters)


def _kaiser(recipe: KaiserRecipe, sample_rate: float | None) -> Taps:
    if sample_rate is None:
        raise ZoomfftError("a Kaiser recipe's cutoff is in Hz, so it needs sample_rate. Give one.")
    if recipe.cutoff >= sample_rate / 2:
        raise ZoomfftError(
            f"a cutoff of {recipe.cutoff:g} Hz is not below half of that stage's input rate, "
            f"{sample_rate:g} S/s. Lower it."
        )
    window = ("kaiser", signal.kaiser_beta(recipe.attenuation))
    return np.asarray(signal.firwin(recipe.length, recipe.cutoff, window=window, fs=sample_rate))


def read_taps(path: Path) -> list[float]:
    """Numbers with decimal points, set apart by spaces, commas, semicolons or lines."""
    # A spreadsheet's #N/A or #DIV/0! stands where a tap should, and is no comment.
    comment = re.compile(r"#(?!N/A|[A-Z/0]+[!?]).*")
    lines = [comment.sub("", line).strip(" \t,;") for line in read_text(path).splitlines()]
    rows = {n: line for n, line in enumerate(lines, 1) if line}
    taps = []
    for n, line in rows.items():
        if re.search(r"(?<![\d.])0,\d", line) and not any("." in row for row in rows.values()):
            raise ZoomfftError(
                f"{path}, line {n}: {line[:40]!r} looks like a decimal comma. "
                "Write decimal points, or put a space after each comma."
            )
        if IMAGINARY.search(line):
            raise ZoomfftError(f"{path}, line {n}: {COMPLEX_TAPS}")
        for word in re.split(r"[\s,;]+", line):
            word = word.strip('"').replace("\u2212", "-")
            if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?", word):
                raise ZoomfftError(
                    f"{path}, line {n}: {word[:40]!r} is not a number. "
                    "A file of taps holds only numbers and # comments."
                )
            taps.append(float(word))
    if not taps:
        raise ZoomfftError(f"{path} holds no taps. Write one number a line.")
    return taps


def _quantised(taps: Taps, decimation: int, tolerance: float) -> Filter:
    """The fewest bits that change the response by less than `tolerance` of its peak anywhere.

    Taps that already fit a word exactly, such as Q15 fractions or integers, stay exact.
    """
    for sign in (1, -1):
        if np.allclose(taps, sign * taps[::-1], rtol=0, atol=1e-12 * np.abs(taps).max()):
            taps = (taps + sign * taps[::-1]) / 2
    top = -math.frexp(float(np.abs(taps).max()))[1] - 1
    points = 8 << len(taps).bit_length()
    allowed = tolerance * np.abs(np.fft.rfft(taps, points)).max()
    errors = {
        top + width: np.rint(taps * 2.0 ** (top + width)) * 2.0 ** -(top + width) - taps
        for width in range(2, _MAX_WIDTH + 1)
    }
    exact = [
        fraction for fraction, error in errors.items() if fraction <= top + 25 and not error.any()
    ]
    close = (
        f for f, error in errors.items() if np.abs(np.fft.rfft(error, points)).max() <= allowed
    )
    fraction = exact[0] if exact else next(close, top + _MAX_WIDTH)
    codes = np.rint(taps * 2.0**fraction).astype(np.int64)
    return Filter(decimation, fraction, tuple(codes.tolist()))
