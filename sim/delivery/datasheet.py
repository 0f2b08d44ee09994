"""The tables of a datasheet, as rows of text."""

import math
import re
from dataclasses import asdict

from zoomfft.hdl.core.core import Timing
from zoomfft.model.design.design import Design
from zoomfft.model.design.structure import Figures
from zoomfft.model.measure.figures import Measurement
from zoomfft.model.measure.noise import TOLERANCE
from zoomfft.reports.text import FIGURE_LABELS


def as_markdown_text(text: str) -> str:
    """One line that reads as `text` does, whatever marks it holds."""
    line = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    line = re.sub(r"[\\`*\[\]<>&|#~$]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", line)
    return re.sub(r"^(\d*)([-+.)=])", r"\1\\\2", line)  # which would begin a list


def timing_rows(design: Design, timing: Timing) -> list[tuple[str, str]]:
    rows = [("Latency", _clocks(timing.latency))]
    rows.append(("Group delay of the filters", _group_delay(design)))
    if (lanes := design.samples_per_clock) > 1:
        rows.append(("Sustained input", f"{lanes} samples a clock"))
    elif design.clocks_per_sample:
        rows.append(("Sustained input", f"{_clocks(design.clocks_per_sample)} a sample"))
    rows.append(
        (
            f"Closest input {'beats' if lanes > 1 else 'samples'}",
            f"{_clocks(timing.input_interval)} apart",
        )
    )
    if timing.clocks_per_frame:
        rows.append(
            (
                "Packets" if design.packet_length else "FFT rate",
                f"one every {_clocks(timing.clocks_per_frame)}",
            )
        )
    if timing.restart:
        rows.append(("Restart", f"{_clocks(timing.restart)} after the last output"))
    if not design.sample_rate:
        return rows
    clocks_per_sample = design.clocks_per_sample or (
        (timing.clocks_per_frame or 0) / (design.packet_length or design.fft_size or 1)
    )
    rows.append(("Slowest clock", f"{design.sample_rate * clocks_per_sample / lanes:,.10g} Hz"))
    each = " of each channel" * (design.output_channels > 1)
    rows.append((f"Output rate{each}", _output_rate(design, design.decimation)))
    if "decimation" in design.config.resets:
        allowed = design.config["decimation"].allowed
        rows += [(f"At decimation {n}", _output_rate(design, n)) for n in (allowed[0], allowed[-1])]
    return rows


def _output_rate(design: Design, decimation: int) -> str:
    rate = (design.sample_rate or 1) / decimation
    if design.fft_size:
        each = design.samples_for(2) - design.samples_for(1)
        return f"{rate * design.decimation / each:,.6g} frames a second"
    return f"{rate:,.10g} samples a second"


def accuracy_rows(design: Design, measured: Measurement | None) -> list[tuple[str, str, str]]:
    """Each figure that applies: its name, its target, and what was measured."""

    def row(key: str, name: str, target: str, result: str) -> tuple[str, str, str]:
        missed = measured and key in measured.missed
        return name, target, f"{result} **(short of the target)**" if missed else result

    figures = asdict(measured.figures if measured else Figures(None, None, None))
    rows = [
        row(
            key,
            FIGURE_LABELS[key],
            "" if target is None else as_ratio(target),
            as_ratio(figures[key]),
        )
        for key, target in asdict(design.targets).items()
        if target is not None or figures[key] is not None
    ]
    if not measured:
        return rows
    limit = "" if measured.level_limit is None else _within(measured.level_limit, 4)
    rows.append(row("level", "Level", limit, _within(measured.level_error, 4)))
    noise = "not measured" if measured.noise_error is None else _within(measured.noise_error, 2)
    rows.append(row("noise_floor", "Noise, from the floor up", _within(TOLERANCE, 2), noise))
    if (weakest := measured.weakest_tone) is not None:
        shown = f"{weakest:.1f} dBFS" if math.isfinite(weakest) else "no limit"
        rows.append(("Weakest visible tone", "", shown))
    if design.history.filters and math.isfinite(measured.ripple):
        rows.append(("Passband ripple", "", _within(measured.ripple, 4)))
    return rows


def as_ratio(decibels: float | None) -> str:
    if decibels is None:
        return "not measured"
    return "exact" if decibels == math.inf else f"{decibels:.1f} dB"


def _within(decibels: float, digits: int) -> str:
    return f"within {decibels:.{digits}f} dB" if math.isfinite(decibels) else "reads 0"


def _group_delay(design: Design) -> str:
    samples = f"{design.group_delay:,.10g} input samples"
    if design.sample_rate and design.group_delay:
        return f"{samples} ({design.group_delay / design.sample_rate:.4g} s)"
    return samples


def _clocks(count: int) -> str:
    return "1 clock" if count == 1 else f"{count:,} clocks"
