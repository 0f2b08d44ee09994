"""The tables of a datasheet, as rows of text."""

import math
import re
from collections.abc import Mapping
from dataclasses import asdict

from zoomfft.hdl.core.timing import Timing
from zoomfft.model.design.design import Design
from zoomfft.model.design.structure import Figures
from zoomfft.model.measure.figures import Measurement
from zoomfft.model.measure.noise import TOLERANCE
from zoomfft.model.requirement import stage_labels
from zoomfft.model.streams.settings import Point
from zoomfft.reports.text import FIGURE_LABELS, in_dbfs

from ..harness.waiting import samples_per_output

#: A longer list of a key's values is only counted.
_MOST_VALUES = 8


def as_markdown_text(text: str) -> str:
    """One line that reads as `text` does, whatever marks it holds."""
    line = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    line = re.sub(r"[\\`*\[\]<>&|#~$]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", line)
    return re.sub(r"^(\d*)([-+.)=])", r"\1\\\2", line)  # which would begin a list


def stage_rows(design: Design) -> list[tuple[str, str, str]]:
    """For each stage of the requirement: what it is called, its block, and its other keys."""
    chain = design.requirement["chain"]
    labels = stage_labels([(stage["block"], stage.get("name")) for stage in chain])
    rows = []
    for label, stage in zip(labels, chain, strict=True):
        keys = {name: stage[name] for name in sorted(stage.keys() - {"block", "name"})}
        rows.append((label if label else stage["block"], stage["block"], _spelled_keys(keys)))
    return rows


def _spelled_keys(keys: Mapping[str, object]) -> str:
    return ", ".join(f"{name} = {_spelled(value)}" for name, value in keys.items())


def _spelled(value: object) -> str:
    if isinstance(value, Mapping):
        return f"{{{_spelled_keys(value)}}}"
    if isinstance(value, list | tuple):
        if len(value) > _MOST_VALUES:
            return f"{len(value)} values"
        return f"[{', '.join(map(_spelled, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def timing_rows(design: Design, timing: Timing) -> list[tuple[str, str]]:
    rows = {"Latency": _clocks(timing.latency), "Group delay of the filters": _group_delay(design)}
    lanes, apart = design.samples_per_clock, f"{_clocks(timing.input_interval)} apart"
    if lanes > 1:
        rows["Sustained input"] = f"{lanes} samples a clock"
        rows["Closest input beats"] = apart
    else:
        if design.clocks_per_sample:
            rows["Sustained input"] = f"{_clocks(design.clocks_per_sample)} a sample"
        rows["Closest input samples"] = apart
    if timing.output_interval:
        rows["Output beats"] = f"{_clocks(timing.output_interval)} apart, while no input is late"
    if timing.clocks_per_frame:
        what = "Packets" if design.packet_length else "FFT rate"
        rows[what] = f"one every {_clocks(timing.clocks_per_frame)}"
        if design.history.earlier:
            rows[what] += ", on average"
    if design.free_running:
        rows["Longest pause that loses nothing"] = _clocks(design.max_stall or 0)
    if design.restart_samples:
        rows["Restart"] = f"{design.restart_samples:,} samples are passed over"
    elif timing.restart:
        rows["Restart"] = f"{_clocks(timing.restart)} after the last output"
    if design.sample_rate:
        slowest = design.sample_rate * _clocks_per_beat(design, timing) / lanes
        rows["Slowest clock"] = f"{slowest:,.10g} Hz"
        each = " of each channel" if design.output_channels > 1 else ""
        rows[f"Output rate{each}"] = _output_rate(design)
        for setting in design.config.with_key("decimation"):
            for value in (setting.allowed[0], setting.allowed[-1]):
                there = design.at_point(Point(**{setting.name: value}))
                rows[f"At {setting.name} {value}"] = _output_rate(there)
    return list(rows.items())


def _clocks_per_beat(design: Design, timing: Timing) -> float:
    if design.clocks_per_sample:
        return design.clocks_per_sample
    assert timing.clocks_per_frame  # only an FFT alone sets its own pace
    samples = design.packet_length if design.packet_length else design.history.hop
    return timing.clocks_per_frame / samples


def _output_rate(design: Design) -> str:
    if design.sample_rate and design.fft_size:
        return f"{design.sample_rate / samples_per_output(design):,.6g} frames a second"
    return f"{design.output_rate:,.10g} samples a second"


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
    if measured.level_error is not None:
        limit = "" if measured.level_limit is None else _within(measured.level_limit, 4)
        rows.append(row("level", "Level", limit, _within(measured.level_error, 4)))
    if measured.noise_floor is not None:
        noise = "not measured" if measured.noise_error is None else _within(measured.noise_error, 2)
        rows.append(row("noise_floor", "Noise, from the floor up", _within(TOLERANCE, 2), noise))
    if (weakest := measured.weakest_tone) is not None:
        rows.append(("Weakest visible tone", "", in_dbfs(weakest)))
    if design.filters and measured.ripple is not None and math.isfinite(measured.ripple):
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
