"""The floating-point reference of a whole design."""

import math
from typing import Any

from numpy.typing import ArrayLike, NDArray

from ..blocks.block import FloatModel
from ..design.design import Design
from ..fixed import Values
from .batches import contiguous
from .chain import Chain
from .inputs import checked_codes


class Twin(Chain[FloatModel]):
    """The floating-point reference: the same design in `float64`, with no rounding.

    It has the design's taps and tuning word, but exact sines, window and twiddle factors. So its
    difference from `Model` is the error of the fixed-point arithmetic. `Twin(design)` starts from
    reset, keeps the design in `design`, and keeps its state between calls.
    """

    #: Its filters look back over many outputs' samples for each piece.
    _longest_piece = math.inf

    def __init__(self, design: Design) -> None:
        super().__init__(design, lambda block: block.twin())
        #: Whether this call's samples are codes.
        self._takes_codes = False

    def process(
        self, samples: ArrayLike, last: ArrayLike = False, trigger: ArrayLike = True
    ) -> Values:
        """Feed the same integer samples as to `Model.process`, and return complex values.

        They are in the units of `code * scale`. Their shape is that of the model's codes, without
        the axis for I and Q. A real output has an imaginary part of 0.
        """
        self._takes_codes, codes = True, checked_codes(self.design, samples)
        return self._outputs_of(*self._admitted(codes, last, trigger))

    def process_values(
        self, values: Values, last: ArrayLike = False, trigger: ArrayLike = True
    ) -> Values:
        """Like `process`, for input that is not rounded to integers.

        `values` is a NumPy array of shape `(n,)` or `(n, channels)`, where full scale is 1. Complex
        input is given as complex numbers.
        """
        self._takes_codes = False
        return self._outputs_of(*self._admitted(values, last, trigger))

    def block_outputs(self, samples: ArrayLike, **options: ArrayLike) -> dict[str, Values]:
        """Like `Model.block_outputs`. It gives each block's `values`, with no rounding so far."""
        with self._watched() as outputs:
            self.process(samples, **options)
        return outputs

    def _entering(self, samples: NDArray[Any]) -> Values:
        if self._takes_codes:
            return self.design.input.values(contiguous(samples))
        return contiguous(samples)

    def _transformed(self, batch: NDArray[Any]) -> Values:
        values: Values = super()._transformed(batch)
        return values * (self._now.scale / self._now.output.step)
