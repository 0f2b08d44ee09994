"""The results of `zoomfft compare` as tables, and as plain data."""

import math
from dataclasses import asdict, fields
from typing import Any

from zoomfft.comparison import Comparison, InputResult
from zoomfft.model.measure.overlap_save import OverlapSaveComparison

from .text import FIGURE_LABELS, Table, counted, in_decibels


def comparison_data(comparison: Comparison) -> dict[str, Any]:
    measurement, result = comparison.measurement, comparison.input
    scalars = [field.name for field in fields(InputResult) if field.name != "outputs"]
    return {
        "name": comparison.design.name,
        "passed": comparison.passed,
        "missed": comparison.missed,
        **asdict(measurement.figures),
        "targets": asdict(measurement.targets),
        "ripple": _ripple(comparison),
        "predicted_sqnr": comparison.predicted_sqnr,
        "typical_sqnr": comparison.predicted_sqnr and measurement.typical_sqnr,
        "sfdr_with_input_rounding": comparison.sfdr_with_input_rounding,
        "tones_measured": len(measurement.tones),
        "input": result and {name: getattr(result, name) for name in scalars},
        "overlap_save": comparison.overlap_save,
        "files": comparison.files,
        "notes": comparison.notes,
    }


def verdict(comparison: Comparison) -> str:
    name = comparison.design.name
    if comparison.design.targets.sqnr is None:
        return f"{name} has no targets to meet."
    if comparison.passed:
        return f"PASS: {name} meets its targets."
    labels = FIGURE_LABELS | {"input": "SQNR on this input", "level": "level"}
    return (
        f"FAIL: {name} misses its target for {', '.join(labels[key] for key in comparison.missed)}."
    )


def comparison_tables(comparison: Comparison) -> list[Table]:
    tables = [_figures(comparison), _details(comparison)]
    if result := comparison.input:
        tables += [_input(result, comparison.design.targets.sqnr), _stages(result)]
    if comparison.overlap_save:
        tables.append(_overlap_save(comparison.overlap_save))
    return [table for table in tables if table.rows]


def _judged(label: str, figure: float, target: float | None) -> list[str]:
    result = "" if target is None else "met" if figure >= target else "MISSED"
    return [label, _ratio(figure), in_decibels(target), result]


def _ratio(decibels: float) -> str:
    return in_decibels(decibels) if math.isfinite(decibels) else "exact" if decibels > 0 else "-"


def _figures(comparison: Comparison) -> Table:
    measurement = comparison.measurement
    targets = asdict(measurement.targets)
    rows = [
        _judged(FIGURE_LABELS[key], figure, targets[key])
        for key, figure in asdict(measurement.figures).items()
        if figure is not None
    ]
    tunings = len({tone.trial.word for tone in measurement.tones})
    remark = f"The worst of {counted(len(measurement.tones), 'test tone')}"
    remark += f" at {counted(tunings, 'tuning')}" if comparison.design.mixer else ""
    remark += ", on the bit-exact model."
    return Table(["Figures", "measured", "target", ""], rows, "<>><", remark)


def _ripple(comparison: Comparison) -> float | None:
    applies = comparison.design.decimators and comparison.predicted_sqnr is not None
    return comparison.measurement.ripple if applies else None


def _details(comparison: Comparison) -> Table:
    rows = []
    if (ripple := _ripple(comparison)) is not None:
        rows.append(["Passband ripple", f"+-{in_decibels(ripple, 4)}"])
    if (sfdr := comparison.sfdr_with_input_rounding) is not None:
        rows.append(["SFDR with the input's own rounding too", in_decibels(sfdr)])
    if comparison.predicted_sqnr is not None:
        kind = "worst" if comparison.design.fft else "typical"
        measurement = comparison.measurement
        rows += [
            [f"SQNR predicted, {kind} tone", in_decibels(comparison.predicted_sqnr)],
            ["SQNR measured, worst tone", in_decibels(measurement.figures.sqnr)],
            ["SQNR measured, typical tone", in_decibels(measurement.typical_sqnr)],
        ]
    return Table(["Details", ""], rows, "<>")


def _input(result: InputResult, target: float | None) -> Table:
    rows = [
        _judged("SQNR, against the test tone", result.sqnr, target),
        ["Its own signal to error", _ratio(result.signal_to_error), "", ""],
        ["Saturations", str(result.saturations), "", ""],
    ]
    remark = (
        f"{result.samples} samples. An input may be weak, so its error is judged against the "
        "power of the test tone."
    )
    return Table([f"Input: {result.name}", "measured", "target", ""], rows, "<>><", remark)


def _stages(result: InputResult) -> Table:
    powers = {block: 10 ** (level / 10) for block, level in result.stages.items()}
    total = sum(powers.values()) or 1
    rows = [
        [block, in_decibels(result.stages[block]) if power else "none", f"{power / total:.0%}"]
        for block, power in powers.items()
    ]
    remark = "What each block adds at the output for this input, relative to the test tone."
    return Table(["Error by stage", "error", "share"], rows, "<>>", remark)


def _overlap_save(result: OverlapSaveComparison) -> Table:
    rows = [
        ["direct", in_decibels(result.direct_sqnr), f"{result.direct_multiplies:.3g}"],
        ["overlap-save", in_decibels(result.sqnr), f"{result.multiplies:.3g}"],
    ]
    remark = (
        f"For this input, at the filters' output. Overlap-save runs them as one of {result.taps} "
        f"taps, on a {result.fft_size}-point FFT, with {counted(result.saturations, 'saturation')}."
    )
    return Table(["Filtering", "signal to error", "multiplies a sample"], rows, "<>>", remark)
