"""A core's output and its reference side by side, in the core's own order and steps."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..design.design import Design
from ..fixed import Values, signed_width
from ..measure.readout import Response
from .alignment import Alignment, followed, overlap
from .reference import as_required, expected
from .scope import chooses_taps, frame, period
from .signals import Record, margin


def power(values: Values) -> float:
    return float(np.vdot(values, values).real / values.size)


class Aligned:
    """Outputs are numbered as the reference's are. `scale` is the value of one step."""

    def __init__(
        self,
        design: Design,
        record: Record,
        values: Values,
        outputs: Values,
        alignment: Alignment,
        scale: float,
    ) -> None:
        self.design, self.record, self.scale = design, record, scale
        #: The input codes, with full scale as 1.
        self.values = values
        wanted = expected(design, values, alignment.reading, alignment.phase)
        got, both, first = overlap(outputs, wanted, alignment.delay)
        #: The outputs that the core gave.
        self.given = range(first, first + len(got))
        self.got = np.pad(got, (first, 0))
        parts = np.append(got.view(np.float64), 0)
        #: The end of the range of the narrowest word that holds them all.
        self.top = 2.0 ** (signed_width(int(parts.min()), int(parts.max())) - 1)
        self.alignment = alignment
        if design.history.mixed and alignment.count:
            self.alignment = self._followed(got, both)
        self.wanted = self.turned(wanted)

    def _followed(self, got: Values, wanted: Values) -> Alignment:
        """Not over what may overflow, nor over tones that other taps delay by other times."""
        record, first = self.record, self.given.start
        stop = len(self.values)
        if record.ladders:
            stop = record.marks[0].stop if chooses_taps(self.design) else record.ladders[0][0].start
        count = stop // period(self.design) - first
        if count < self.alignment.count:
            return self.alignment
        found = followed(self.alignment, got[:count], wanted[:count])
        return replace(found, gain=found.gain * complex(np.exp(-1j * found.drift * first)))

    def turned(self, reference: Values) -> Values:
        """In the core's steps, and at its mixer's phase."""
        one = self.alignment
        turns = np.angle(one.gain) + one.drift * np.arange(len(reference))
        return np.asarray(reference * np.exp(1j * turns) / self.scale)

    def span(self, part: range, *, settled: bool = True) -> range:
        """The outputs, in whole frames, that the core gave for a part of the input.

        Those that are `settled` owe nothing to any other part.
        """
        design, step, size = self.design, period(self.design), frame(self.design)
        behind = margin(design) if settled else 0
        ahead = behind + design.history.path.length - 1 if settled else 0
        behind += step - 1 if design.fft_size else 0
        first = math.ceil((part.start + ahead - self.alignment.phase) / step)
        stop = (part.stop - 1 - behind - self.alignment.phase) // step + 1
        first, stop = max(first, -(-self.given.start // size)), min(stop, self.given.stop // size)
        return range(first * size, max(stop, first) * size)

    def pair(self, span: range) -> tuple[Values, Values]:
        """The core's outputs, and the reference's."""
        return self.got[span.start : span.stop], self.wanted[span.start : span.stop]

    def as_values(self, span: range, steps: Values) -> Values:
        """Outputs of that span, as the design would give them."""
        one = self.alignment
        turns = np.angle(one.gain) + one.drift * np.arange(span.start, span.stop)
        return as_required(self.design, steps * np.exp(-1j * turns) * self.scale, one.reading)

    @cached_property
    def _ideal(self) -> Values:
        """The reference for the input before it was rounded."""
        one = self.alignment
        return self.turned(expected(self.design, self.record.exact, one.reading, one.phase))

    def response(self, span: range) -> Response:
        outputs = (*self.pair(span), self._ideal[span.start : span.stop])
        return Response(*(self.as_values(span, own) for own in outputs))
