"""What is wrong with a core, in words."""

import cmath
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..design.design import Design
from ..fixed import Values
from ..options import Order, Rounding
from .alignment import TUNING_STEP, Alignment
from .capture import Capture, Stated
from .reference import DIGIT_REVERSED
from .scope import chooses_taps, frame, period
from .slips import Slip

_ORDERS: dict[str | None, str] = {
    Order.NATURAL: "natural order",
    Order.CENTERED: "centred order, with 0 Hz in the middle",
    Order.REVERSED: "bit-reversed order",
    DIGIT_REVERSED: "digit-reversed order, as from radix 4",
}
#: A mean error is named if it is so many steps, and so many of its standard errors.
_LEAST_BIAS, _CERTAIN = 0.15, 5
#: One toward zero must be more, since a loss of gain looks much the same.
_LEAST_INWARD = 0.4


class Finding(NamedTuple):
    #: One of "no match", "order", "swapped", "direction", "sign", "tuning", "scale", "delay",
    #: "phase", "dropped", "wrap", "overflow", "bias" and "gain".
    kind: str
    #: What is wrong, and then its cause or its cure.
    what: str
    advice: str = ""

    @property
    def fails(self) -> bool:
        """The last three kinds only explain a figure, which is judged by its target."""
        return self.kind not in ("overflow", "bias", "gain")


def no_match(design: Design, capture: Capture) -> Finding:
    what = "its output is not what the requirement asks for, at any delay, scale or order"
    if not capture.codes.any():
        return Finding("no match", "its output is always 0", "Check its reset and enable.")
    check = "the size" if design.fft_size else "the decimation and centre"
    if design.history.paired:
        check += f", that a frame has {frame(design)} bins"
    return Finding(
        "no match",
        what,
        f"Check {check}, which bits and columns are read, and that only valid outputs are.",
    )


def of_reading(design: Design, one: Alignment) -> Iterator[Finding]:
    reading = one.reading
    if isinstance(reading.order, tuple):
        first = ", ".join(map(str, reading.order[:8]))
        what = f"its output is in an order of its own, which begins with bins {first}"
        yield Finding("order", what, f"The requirement has {_ORDERS[design.order]}. Reorder them.")
    elif reading.order:
        cure = "Reorder them."
        if reading.order != DIGIT_REVERSED:
            cure = f'If that is meant, set order = "{reading.order}".'
        asked = _ORDERS[design.order]
        yield Finding(
            "order",
            f"its output is in {_ORDERS[reading.order]}",
            f"The requirement has {asked}. {cure}",
        )
    if reading.input_order:
        cure = f'If that is meant, set input_order = "{reading.input_order}".'
        yield Finding("order", f"it takes its input in {_ORDERS[reading.input_order]}", cure)
    if mirrored := _mirrored(design, one):
        yield mirrored
    elif not design.history.mixed and one.gain.real <= 0:
        what = "negated" if one.gain.real else "turned by a quarter of a cycle"
        yield Finding("sign", f"its output is {what}")
    if abs(detuning := one.detuning(design)) > TUNING_STEP:
        hertz = design.center + detuning * design.history.input_rate
        what = f"its mixer is tuned to {hertz:.7g} Hz, not {design.center:.7g} Hz"
        yield Finding("tuning", what, "Check its tuning word, and the sample rate.")


def _mirrored(design: Design, one: Alignment) -> Finding | None:
    """Swapping I and Q is negating Q and a quarter turn. A mixer's phase may hide the turn."""
    at_input, at_output = one.reading.mirrored_input, one.reading.mirrored_output
    if not (at_input or at_output):
        return None
    mixed, turned = design.history.mixed, abs(one.gain.imag) > abs(one.gain.real)
    if mixed and abs(math.sin(2 * cmath.phase(one.gain))) > 0.1:  # the phase tells nothing
        turned = design.input_complex
    if at_output and (at_input or not (design.input_complex or turned)):
        what = "its mixer turns in the opposite direction"
        if design.fft_size:
            kind = "a forward" if design.history.inverse else "an inverse"
            what = f"it transforms in the opposite direction, as {kind} FFT does"
        same = "Swapping I and Q at both input and output does the same."
        if not design.input_complex:
            same = f"Negating Q{' or swapping it with I' if mixed else ''} does the same."
        return Finding("direction", what, same)
    where = "input" if at_input else "output"
    if not design.history.mixed and not design.fft_size:
        where = "input or its output"
    if turned:
        same = "A mixer that turns the other way, from another phase, does the same."
        if design.input_complex:
            same = "Negating Q does the same, if its mixer starts at another phase."
        return Finding("swapped", f"I and Q are swapped at its {where}", same if mixed else "")
    same = "Swapping I and Q does the same, if its mixer starts at another phase." if mixed else ""
    return Finding("swapped", f"Q is negated at its {where}", same)


def of_timing(
    design: Design, one: Alignment, capture: Capture, stated: Stated
) -> Iterator[Finding]:
    if chooses_taps(design):  # their delay is the core's own too
        return
    if design.fft_size and one.phase != (phase := stated.phase if stated.phase else 0):
        off = _nearest(one.phase - phase, period(design))
        what = f"its frames begin {_off(off, 'sample')} in the input"
        yield Finding("phase", what, f"If that is meant, state phase = {one.phase}.")
    elif stated.phase is not None and one.phase != stated.phase:
        what = f"it decimates at phase {one.phase}, not at {stated.phase} as stated"
        yield Finding("phase", what, "That is the input sample at which it takes its first output.")
    elif stated.delay is not None and one.delay != stated.delay:
        what = f"its output comes {_off(one.delay - stated.delay, 'sample')}"
        yield Finding("delay", what, f"The delay is {one.delay}, not {stated.delay} as stated.")
    if design.fft_size and capture.firsts is not None:
        size, marks = frame(design), capture.firsts - one.delay
        offs = [_nearest(mark, size) for mark in marks[marks > -size].tolist()]
        if wrong := list(filter(None, offs)):
            which = "its frame mark" if len(wrong) == len(offs) else "one of its frame marks"
            yield Finding("delay", f"{which} comes {_off(wrong[0], 'sample')} in the output")


def _nearest(offset: int, size: int) -> int:
    return (offset + size // 2) % size - size // 2


def _off(count: int, noun: str) -> str:
    return f"{_counted(abs(count), noun)} {'late' if count > 0 else 'early'}"


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def of_scale(found: float, stated: float) -> Iterator[Finding]:
    if bits := round(math.log2(stated / found)):
        what = f"its output is a factor of {2 ** abs(bits)} too {'large' if bits > 0 else 'small'}"
        advice = f"One code is about 2^{round(math.log2(found))}, where it should be {stated:.6g}."
        yield Finding("scale", what, f"{advice} Check its shifts, and which bits are read.")


def of_slip(design: Design, slip: Slip) -> Finding:
    before, after = slip.before, slip.after
    what = f"it loses step near output {slip.place}"
    advice = "Check the handshake, the clock's rate and the capture. Later outputs are left out."
    if not after:
        return Finding("dropped", f"{what}, for good", advice)
    lost, noun = before.delay - after.delay, "output"
    if before.phase != after.phase:
        lost, noun = before.lag(design) - after.lag(design), "input sample"
        if design.fft_size:
            lost = _nearest(after.phase - before.phase, period(design))
    elif period(design) == 1:
        noun = "sample"
    fate = "dropped" if lost > 0 else "too many"
    return Finding("dropped", f"{what}, with {_counted(abs(lost), noun)} {fate}", advice)


def of_wrap(outputs: int) -> Finding:
    if outputs:
        what = f"its output wraps round at full scale, in {_counted(outputs, 'value')}"
        return Finding("wrap", what, "Saturate it, or give it another bit.")
    what = "a word inside it wraps round near full scale"
    return Finding("wrap", what, "Give that word another bit, or keep the input lower.")


def of_overflow(saturated: int, leaps: int) -> Iterator[Finding]:
    cure = "Give it a weaker input, or another bit."
    if saturated:
        what = f"its output saturates on the signals measured, in {_counted(saturated, 'value')}"
        yield Finding("overflow", what, cure)
    elif leaps:
        what = f"its error leaps in {_counted(leaps, 'place')}, as if a word inside it overflows"
        yield Finding("overflow", what, f"{cure} If that is no cure, look for a glitch.")


def of_rounding(design: Design, errors: Values, wanted: Values) -> Iterator[Finding]:
    """From errors in the core's steps, unless the requirement itself asks for a biased rounding."""
    if any(
        getattr(block, "rounding", Rounding.HALF_TO_EVEN) != Rounding.HALF_TO_EVEN
        for block in design.chain
    ):
        return
    # A periodic input repeats its errors, which are then no more evidence.
    _, distinct = np.unique(np.round(wanted, 3), return_index=True)
    errors, wanted = errors[distinct], wanted[distinct]
    if design.output_complex:
        errors, wanted = errors.view(np.float64), wanted.view(np.float64)
    # Any rounding takes a small value toward zero, and an overflow is no rounding.
    kept = (np.abs(wanted) > 1) & (np.abs(errors) < 2 + 8 * np.median(np.abs(errors)))
    errors, wanted = errors[kept].real, wanted[kept].real
    if len(errors) < 16:
        return
    columns = np.column_stack(
        [np.ones(len(wanted)), np.sign(wanted), wanted / np.abs(wanted).max()]
    )
    spread = np.linalg.pinv(columns)
    weights = spread @ errors
    deviation = max(float(np.std(errors - columns @ weights)), 12**-0.5)
    limits = np.maximum(_CERTAIN * deviation * np.linalg.norm(spread, axis=1), _LEAST_BIAS)
    (bias, inward, _), cure = weights, "Round half to even."
    if np.linalg.matrix_rank(columns) < 3:  # all have one sign
        bias, inward = errors.mean(), 0
    if bias < -limits[0]:
        yield Finding("bias", f"it has a bias of {bias:+.2f} LSB, as truncation gives", cure)
    elif bias > limits[0]:
        yield Finding("bias", f"it has a bias of {bias:+.2f} LSB, as rounding ties up gives", cure)
    elif max(inward, np.mean(errors * np.sign(wanted))) < -max(limits[1], _LEAST_INWARD):
        what = f"its values have a bias of {-inward:.2f} LSB toward zero"
        yield Finding("bias", f"{what}, as truncating the magnitude gives", cure)


def of_gain(decibels: float) -> Finding:
    what = f"its gain is {10 ** (decibels / 20):.5g} ({decibels:+.3f} dB)"
    return Finding("gain", what, "If that is meant, state the scale.")
