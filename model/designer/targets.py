"""A design's targets. One that the user gave is met, or refused with what can be had."""

import math
from collections.abc import Callable
from dataclasses import asdict, replace

from ..design.design import Design
from ..design.structure import FIGURE_NAMES, Figures
from ..dsp.response import amplitude
from ..estimate.assured import fills_frame
from ..estimate.points import assured_everywhere
from ..limits import MIN_DECIBELS, MIN_SQNR
from ..requirement import Requirement
from ..streams.settings import Point
from ..support.errors import ZoomfftError, blaming, require
from .sketch import Sketch
from .words import OutOfReachError, least_errors

#: A lower target also gets a cheaper window and cheaper filters, which leave less for rounding.
#: So the nearest target that designs may be this many dB under what the words allow now.
_STEPS_DOWN = (0.1, 1, 3, 6, 12)


def asked_figures(keys: Requirement, design: Design) -> Figures:
    """The targets that the user gave, for the figures that such a design has."""
    return Figures(
        alias_rejection=keys.dynamic_range if design.has_aliases else None,
        sfdr=keys.dynamic_range if design.has_spurs else None,
        sqnr=keys.dynamic_range if keys.sqnr is None else keys.sqnr,
    )


def check_measurable(keys: Requirement, design: Design) -> None:
    """Refuses filters or a `dynamic_range` with which such a design can have no figures."""
    for path in (history.path for history in design.histories):
        if design.fft_size and path.filter_middle:
            with blaming(path.cascades[-1].stage or "filter"):
                raise ZoomfftError(
                    "an fft needs its band about 0 Hz, and these complex taps pass another. Put a "
                    "mixer ahead of the low-pass filter that they were shifted from."
                )
    if not design.passes_band:
        with blaming(_stopping_stage(design)):
            require(
                not design.fft_size,
                "these filters stop part of the passband. Give low-pass filters, or a smaller "
                "passband",
            )
            if keys.dynamic_range:
                raise ZoomfftError(
                    "your filters stop part of the passband, so they have no dynamic_range. Give a "
                    f"smaller passband, or {_arithmetic_alone(keys)}."
                )
    if not keys.dynamic_range or not design.tonal:
        return
    smallest = Point(fft_size=min(design.config.allowed("fft_size"), default=None))
    weights = design.tonal.at_point(smallest).history.weights
    if design.has_spurs and weights and fills_frame(weights.shape, weights.size):
        raise ZoomfftError(
            f"at fft_size = {weights.size}, one tone's main lobe fills the frame, so there is no "
            f"SFDR. Give a larger size, or {_arithmetic_alone(keys)}."
        )


def _stopping_stage(design: Design) -> str | None:
    """The first that stops part of the passband on its own."""
    assert design.tonal
    path = design.tonal.history.path
    pairs = zip(path.cascades, path.judged_bands, strict=True)
    stopping = (own for own, band in pairs if not own.gains(band).passes_band)
    return next((own.stage or "filter" for own in stopping), None)


def check_clean_band(design: Design) -> None:
    """Mirror images can take some of the band, or all of it."""
    for number in range(len(design.centers)):
        channel = design.channel(number)
        if channel.fft_size and not channel.unselected.in_passband.any():
            raise ZoomfftError(
                f"no bin is clean at {channel.center:.10g} Hz: with real input, all lie within the "
                "window's main lobe of 0 Hz or half the sample rate, or beyond. Give a larger "
                "fft_size, or move the centre further from there."
            )
    if not design.keeps_span:
        raise ZoomfftError(
            f"span = {design.requested.span:g} Hz is out of reach: {design.span:.6g} Hz would be "
            "clean. Give that or a decimation, or a larger fft_size."
        )


def shortfall(design: Design, asked: Figures) -> float:
    """The most dB by which the design falls short at any of its settings."""
    assured = asdict(assured_everywhere(design))
    return max(
        (target - assured[name] for name, target in asdict(asked).items() if target), default=0.0
    )


def with_targets(design: Design, sketch: Sketch) -> Design:
    """A figure that nobody asked for has the usual target, if that holds.

    If the word lengths decide it, it is promised as calculated. If the user's own filters or
    window do, it has no target.
    """
    keys = sketch.keys
    asked, assured = asdict(asked_figures(keys, design)), asdict(assured_everywhere(design))
    usual = dict.fromkeys(asked, keys.usual_target)
    if sketch.last.width:
        usual["sqnr"] = math.inf
    unjudged = _limited_by_response(design, keys.usual_target) if _own_choices(keys) else []
    if not design.passes_band:
        unjudged = list(asked)
    targets, calculated = {}, []
    for name, figure in assured.items():
        if asked[name] or figure is None:
            targets[name] = asked[name]
        elif figure >= usual[name]:
            targets[name] = usual[name]
        elif name in unjudged:
            targets[name] = None
        else:
            targets[name] = math.floor(figure * 10) / 10
            calculated.append(name)
    return replace(design, targets=Figures(**targets), calculated_targets=tuple(calculated))


def refusal(
    keys: Requirement, error: OutOfReachError, designs: Callable[[Requirement], bool]
) -> ZoomfftError:
    """It suggests only targets for which `designs` is true."""
    cause, cures, own = str(error), list(error.cures), _own_choices(keys)
    limited = _limited_by_response(error.best, keys.dynamic_range) if keys.dynamic_range else []
    if own and limited:
        reached = asdict(error.reached)
        figures = (f"{max(reached[name], 0):z.1f} dB of {FIGURE_NAMES[name]}" for name in limited)
        cause = (
            f"dynamic_range = {keys.dynamic_range:g} is out of reach with your {own}: only "
            f"{' and '.join(figures)} can be had."
        )
        cures = [f"give {_arithmetic_alone(keys)}"]
    if nearest := _nearest(keys, error.reached, designs):
        spelled = " and ".join(f"{key} = {value:g}" for key, value in nearest.items())
        cause += f" The nearest has {spelled}."
        cures.insert(0, "ask for that")
    elif not (own and limited):
        given = [name for name in ("dynamic_range", "sqnr") if getattr(keys, name)]
        cures.append(f"leave out {' and '.join(given)}")
    cure = ", or ".join(cures)
    return ZoomfftError(f"{cause} {cure[0].upper()}{cure[1:]}.")


def _own_choices(keys: Requirement) -> str:
    """The parts of the frequency response that the user chose, as words."""
    chosen = dict.fromkeys(stage.shapes_response for stage in keys.chain)
    return " and ".join(filter(None, chosen))


def _limited_by_response(design: Design, decibels: float) -> list[str]:
    """The figures that the filters and the window keep under this, however long the words."""
    errors = zip(("alias_rejection", "sfdr"), least_errors(design.channel(0)), strict=True)
    return [name for name, error in errors if error > amplitude(-decibels)]


def _arithmetic_alone(keys: Requirement) -> str:
    decibels = keys.dynamic_range if keys.sqnr is None else keys.sqnr
    return f"sqnr = {decibels:g} in place of dynamic_range, as a target for the arithmetic alone"


def _nearest(
    keys: Requirement, reached: Figures, designs: Callable[[Requirement], bool]
) -> dict[str, int] | None:
    """The highest targets that can be asked for instead, in whole dB."""
    assert reached.alias_rejection is not None
    assert reached.sfdr is not None
    assert reached.sqnr is not None
    for step in _STEPS_DOWN:
        clean, sqnr = min(reached.alias_rejection, reached.sfdr) - step, reached.sqnr - step
        lower = {}
        if keys.dynamic_range and clean < keys.dynamic_range:
            lower["dynamic_range"] = math.floor(clean)
        if sqnr < (keys.sqnr or lower.get("dynamic_range") or keys.dynamic_range or 0):
            lower["sqnr"] = math.floor(sqnr)
        if lower.get("dynamic_range", math.inf) < MIN_DECIBELS or sqnr < MIN_SQNR:
            return None
        changed = replace(
            keys,
            dynamic_range=lower.get("dynamic_range", keys.dynamic_range),
            sqnr=lower.get("sqnr", keys.sqnr),
        )
        if lower and designs(changed):
            return lower
    return None
