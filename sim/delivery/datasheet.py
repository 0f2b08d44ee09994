"""The tables of a datasheet, as rows of text."""

import re
from dataclasses import astuple, fields

from zoomfft.hdl.core import Timing
from zoomfft.model.design import Design, Figures
from zoomfft.model.measure.figures import Measurement

_FIGURE_NAMES = {"alias_rejection": "Alias rejection", "sfdr": "SFDR", "sqnr": "SQNR"}


def as_markdown_text(text: str) -> str:
    """One line that reads as `text` does, whatever marks it holds."""
    line = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    line = re.sub(r"[\\`*\[\]<>&|#~$]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", line)
    return re.sub(r"^(\d*)([-+.)=])", r"\1\\\2", line)  # which would begin a list


def timing_rows(design: Design, timing: Timing) -> list[tuple[str, str]]:
    rows = [("Latency", _clocks(timing.latency))]
    if design.clocks_per_sample:
        rows.append(("Sustained input", f"{_clocks(design.clocks_per_sample)} a sample"))
    rows.append(("Closest input samples", f"{_clocks(timing.input_interval)} apart"))
    if timing.clocks_per_frame:
        rows.append(("FFT rate", f"one every {_clocks(timing.clocks_per_frame)}"))
    if not design.sample_rate:
        return rows
    clocks_per_sample = design.clocks_per_sample or (
        (timing.clocks_per_frame or 0) / (design.fft_size or 1)
    )
    rows.append(("Slowest clock", f"{design.sample_rate * clocks_per_sample:,.10g} Hz"))
    if design.fft_size:
        frames = design.fft_size * (design.power.frames if design.power else 1)
        rows.append(("Output rate", f"{design.output_rate / frames:,.6g} frames a second"))
    else:
        rows.append(("Output rate", f"{design.output_rate:,.10g} samples a second"))
    return rows


def accuracy_rows(design: Design, measured: Measurement | None) -> list[tuple[str, str, str]]:
    """Each figure that applies: its name, its target, and what was measured."""
    figures = measured.figures if measured else Figures(None, None, None)
    rows = []
    for field, target, figure in zip(
        fields(Figures), astuple(design.targets), astuple(figures), strict=True
    ):
        if target is None and figure is None:
            continue
        result = "not measured" if figure is None else f"{figure:.1f} dB"
        if measured and field.name in measured.missed:
            result += " **(short of the target)**"
        rows.append(
            (_FIGURE_NAMES[field.name], "" if target is None else f"{target:.1f} dB", result)
        )
    if measured and design.filters:
        rows.append(("Passband ripple", "", f"within {measured.ripple:.4f} dB"))
    return rows


def _clocks(count: int) -> str:
    return "1 clock" if count == 1 else f"{count:,} clocks"
