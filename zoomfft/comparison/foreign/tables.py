"""Someone else's core beside zoomfft's own, as tables and as plain data."""

import math
import textwrap
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from zoomfft.model.design.structure import FIGURE_NAMES
from zoomfft.model.foreign.judgement import Judgement
from zoomfft.model.foreign.scope import chooses_taps
from zoomfft.reports.text import FIGURE_LABELS, Table, counted, in_decibels

from .result import CoreComparison

_UNDONE = {"order", "swapped", "direction", "sign", "tuning"}
#: Keys that the JSON has for zoomfft's own core alone.
_NOT_MEASURED = (
    "weakest_tone",
    "noise_floor",
    "noise_error",
    "ripple",
    "magnitude_error",
    "phase_error",
    "predicted_sqnr",
    "measured_ahead_of",
    "overlap_save",
)


def core_data(result: CoreComparison) -> dict[str, Any]:
    return {
        "name": result.name,
        "passed": result.passed,
        **_data(result, result.input_name),
        "targets": asdict(result.targets),
        **dict.fromkeys(_NOT_MEASURED),
        "by_point": [],
        "stage_costs": [],
        "own": _data(result.own, result.input_name),
        "files": result.files,
        "notes": result.notes,
    }


def _data(one: Judgement, input_name: str) -> dict[str, Any]:
    names = (
        "level_error level_limit gain_error bias wraps scale delay phase group_delay center "
        "latency clocks_per_sample typical_sqnr sfdr_with_input_rounding shortened"
    )
    return {
        "missed": one.missed,
        "findings": [finding._asdict() for finding in one.findings],
        **asdict(one.figures),
        **{name: getattr(one, name) for name in names.split()},
        "tones_measured": len(one.tones),
        "input": {
            "name": input_name,
            "samples": one.input.samples,
            "sqnr": one.input.sqnr,
            "signal_to_error": one.input.signal_to_error,
        },
    }


def verdict(result: CoreComparison) -> str:
    """One line. Only a plain PASS says that every target was measured, and no fault found."""
    targets = {key for key, target in asdict(result.targets).items() if target is not None}
    figures = asdict(result.figures)
    unseen = [name for key, name in FIGURE_NAMES.items() if key in targets and figures[key] is None]
    if result.wraps is None:
        unseen.append("whether it wraps")
    if result.missed:
        outcome = _failure(result)
    elif not targets:
        outcome = f"{result.name} has no targets to meet, and shows no fault"
    elif unseen or len(result.tones) < 2:
        outcome = f"PASS (partial): {result.name} meets its targets as far as this signal shows"
    else:
        outcome = f"PASS: {result.name} meets its targets"
    if unseen and result.passed:
        outcome += f". Not measured: {', '.join(unseen)}"
    if result.shortened:
        outcome += f". The measurement was shortened: {'; '.join(result.shortened)}"
    return f"{outcome}."


def _failure(result: CoreComparison) -> str:
    reasons = [finding.what for finding in result.findings if finding.fails]
    names = FIGURE_NAMES | {"level": "level", "input": "SQNR on this input"}
    if missed := [names[key] for key in result.missed if key in names]:
        reasons.append(f"it misses its target for {', '.join(missed)}")
    return f"FAIL: {result.name}: {'; '.join(reasons)}"


def diagnosis(result: CoreComparison) -> list[str]:
    """A paragraph for each finding."""
    return [f"{one.what[0].upper()}{one.what[1:]}. {one.advice}".strip() for one in result.findings]


def diagnosis_text(result: CoreComparison) -> str:
    paragraphs = [
        textwrap.fill(paragraph, 96, initial_indent="  - ", subsequent_indent="    ")
        for paragraph in diagnosis(result)
    ]
    return "\n".join(["Diagnosis", *paragraphs]) if paragraphs else ""


def core_tables(result: CoreComparison) -> list[Table]:
    return [_figures(result), _details(result), _input(result)]


def _both(result: CoreComparison, label: str, text: Callable[[Judgement], str]) -> list[str]:
    return [label, text(result), text(result.own)]


def _figures(result: CoreComparison) -> Table:
    def judged(key: str, label: str, target: float | None, digits: int = 1) -> list[str]:
        attribute = "level_error" if key == "level" else key
        row = _both(result, label, lambda one: in_decibels(getattr(one, attribute), digits))
        outcome = "MISSED" if key in result.missed else "met"
        is_judged = target is not None and getattr(result, attribute) is not None
        return [*row, in_decibels(target, digits), outcome if is_judged else ""]

    def wraps(one: Judgement) -> str:
        return "not seen" if one.wraps is None else "yes" if one.wraps else "no"

    rows = [
        judged(key, FIGURE_LABELS[key], target)
        for key, target in asdict(result.targets).items()
        if target is not None or getattr(result, key) is not None
    ]
    if result.level_limit is not None:
        rows.append(judged("level", "Level error", result.level_limit, 3))
    rows += [
        [*_both(result, "Gain error", lambda one: in_decibels(one.gain_error, 4)), "", ""],
        [*_both(result, "Bias", lambda one: f"{one.bias:+z.2f} LSB"), "", ""],
        [
            *_both(result, "Wraps", wraps),
            "no",
            {True: "MISSED", False: "met", None: ""}[result.wraps],
        ],
    ]
    headings = ["Figures", result.name, "zoomfft", "target", ""]
    return Table(headings, rows, "<>>><", _how_measured(result))


def _how_measured(result: CoreComparison) -> str:
    remark = "From the one input. Its error is judged against the power of the test tone."
    if len(result.tones) > 1:
        remark = f"The worst of {counted(len(result.tones), 'tone')} in the passband"
        if result.outside_tones:
            remark += f" and {len(result.outside_tones)} outside it"
        remark += ", and of a sweep." if result.swept else "."
    if chooses_taps(result.design):
        remark += (
            " The requirement gives no taps, so each core's reference is the filter that fits its "
            "own passband best."
        )
    if _UNDONE & {finding.kind for finding in result.findings}:
        remark += (
            " They are the figures that it has once order, direction and tuning are put right."
        )
    return remark


def _scale(one: Judgement) -> str:
    exponent = math.log2(one.scale)
    return f"2^{exponent:.0f}" if exponent.is_integer() else f"{one.scale:.6g}"


def _details(result: CoreComparison) -> Table:
    design = result.design

    def row(label: str, name: str, form: str) -> list[list[str]]:
        def text(one: Judgement) -> str:
            return "-" if getattr(one, name) is None else form.format(getattr(one, name))

        return [] if getattr(result, name) is None else [_both(result, label, text)]

    rows = [*row("Output width", "width", "{} bits"), _both(result, "Value of one code", _scale)]
    rows += row("Outputs before the first true one", "delay", "{}")
    if design.fft_size:
        rows += row("Input sample that begins a frame", "phase", "{}")
    elif design.decimation > 1:
        rows += row("Input sample of the first output", "phase", "{}")
    if design.filters:
        rows += row("Group delay, in input samples", "group_delay", "{:.10g}")
    rows += row("Tuned to", "center", "{:.9g} Hz")
    rows += row("Latency", "latency", "{} clocks")
    rows += row("Clocks a sample", "clocks_per_sample", "{:.4g}")
    return Table(["Details", result.name, "zoomfft"], rows, "<>>", _detail_remark(result))


def _detail_remark(result: CoreComparison) -> str:
    remarks = []
    if result.width == result.own.width and result.scale != result.own.scale:
        ratio = result.own.scale / result.scale
        size = "larger" if ratio > 1 else "smaller"
        remarks.append(
            f"In the same width, its codes are a factor of {max(ratio, 1 / ratio):g} {size}."
        )
    if chooses_taps(result.design) and result.delay is None:
        remarks.append("Its first output is taken to be a true one, at the first input sample.")
    return " ".join(remarks)


def _input(result: CoreComparison) -> Table:
    rows = [
        _both(result, "SQNR, against the test tone", lambda one: in_decibels(one.input.sqnr)),
        _both(
            result, "Its own signal to error", lambda one: in_decibels(one.input.signal_to_error)
        ),
    ]
    headings = [f"Input: {result.input_name}", result.name, "zoomfft"]
    return Table(headings, rows, "<>>", f"{result.input.samples} samples.")
