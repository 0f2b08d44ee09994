"""In a core with lanes, the outputs that the model has given and that still wait for a beat."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from zoomfft.model.chain import Output
from zoomfft.model.lanes import outputs_after, samples_before
from zoomfft.model.packets import packet_ends
from zoomfft.model.support.errors import ZoomfftError


class WaitingOutputs:
    """Make a new one at reset and at each restart, as the core then drops what waits."""

    def __init__(self) -> None:
        self._held: Output | None = None
        #: Samples so far, or in this packet if each gives a frame.
        self._samples = 0

    def due(self, output: Output, samples: int, last: ArrayLike) -> Output:
        """The outputs that the core must now give. The model made `output` from `samples` more."""
        design, ends = output.design, packet_ends(last, samples)
        if any((self._samples + end) % design.samples_per_clock for end in ends):
            raise ZoomfftError(
                f"tlast ends a whole beat. Make each packet a multiple of "
                f"{design.samples_per_clock} samples."
            )
        self._samples += samples
        if self._held:
            output = _joined(self._held, output)
        if design.packet_length:
            self._samples = samples - ends[-1] if ends else self._samples
            waits = design.continuous.samples_for(1), samples_before(design.links, 1)
            count = len(output.codes) - (self._samples in range(*waits))
        else:
            count = outputs_after(design.links, self._samples) - output.first
        self._held = _part(output, count, len(output.codes))
        return _part(output, 0, count)


def _joined(earlier: Output, later: Output) -> Output:
    return replace(
        later,
        codes=np.concatenate([earlier.codes, later.codes]),
        exponents=np.concatenate([earlier.exponents, later.exponents]),
        retuned=np.concatenate([earlier.retuned, later.retuned]),
        tunings=earlier.tunings + later.tunings,
        first=earlier.first,
        lasts=(*earlier.lasts, *(len(earlier.codes) + n for n in later.lasts)),
    )


def _part(output: Output, start: int, stop: int) -> Output:
    return replace(
        output,
        codes=output.codes[start:stop],
        exponents=output.exponents[start:stop],
        retuned=output.retuned[start:stop],
        tunings=output.tunings[start:stop],
        first=output.first + start,
        lasts=tuple(n - start for n in output.lasts if start <= n < stop),
    )
