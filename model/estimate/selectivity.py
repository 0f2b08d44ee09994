"""How well a design's window tells two tones apart, and what that costs."""

from typing import NamedTuple

from ..design.design import Design
from ..dsp.response import amplitude, amplitude_db, clean_distance, lobes
from ..dsp.windows import BOXCAR

#: For a design that has no target, as one with loaded weights.
_USUAL_DEPTH = 96.0


class Selectivity(NamedTuple):
    #: In dB: the most that a tone between two bins reads low.
    scalloping: float
    #: In bins.
    noise_bandwidth: float
    #: From so many bins away, a tone is `clean_depth` dB down. None if it is nowhere in the frame.
    clean_distance: float | None
    clean_depth: float


def selectivity(design: Design) -> Selectivity | None:
    """None if the core gives no spectrum."""
    stream, targets = design.stream, design.targets
    if not stream.history.fft_size or stream.history.inverse:
        return None
    shape = stream.history.weights.shape if stream.history.weights else BOXCAR
    own = [targets.sfdr] if design.has_spurs else [targets.alias_rejection, targets.sqnr]
    depth, found = next(filter(None, own), _USUAL_DEPTH), lobes(shape, stream.history.fft_size)
    if stream.history.weights:  # so far down, their rounding counts
        shape = stream.history.weights.loaded(tuple(stream.history.weights.codes.tolist())).shape
    if not design.has_spurs and not targets.alias_rejection:
        depth = min(depth, _USUAL_DEPTH)  # a wide word's SQNR is no target for its window
    distance = clean_distance(shape, stream.history.fft_size, amplitude(-depth))
    return Selectivity(max(-amplitude_db(found.scallop), 0.0), found.bandwidth, distance, depth)
