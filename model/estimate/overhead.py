"""The cost of what a core has beside its blocks' arithmetic. No plan of a block changes it."""

from ..blocks.cic import Cic
from ..blocks.half_bands import HalfBands
from ..cost.products import Cost, signed_digits
from ..design.design import Design
from ..design.lanes import Fills, decimated, ends_beats_early, fills
from ..dsp.path import PHASE_WIDTH
from ..streams.stream import Stream

#: About so many frames are under way, and each has its bounds in a queue.
_FRAMES_UNDER_WAY = 6


def overhead(design: Design) -> Cost:
    cost = Cost(logic=_regrouping(design) + _packer(design))
    return cost + _passband(design.largest) if design.flags_follow_tuning else cost


def _multiplexer(inputs: int) -> float:
    """The 4-input LUTs for one bit."""
    return 2 * (inputs - 1) / 3 if inputs > 2 else inputs - 1


def _sample_bits(stream: Stream) -> int:
    return stream.word.width * stream.components


def _regrouping(design: Design) -> float:
    """Where beats are only partly new, a line of samples moves on by a number that varies."""
    logic = 0.0
    filled = fills(design.links)
    for link, taken, given in zip(design.links, filled, filled[1:], strict=False):
        steps = len(link.gives.history.path.filters) - len(link.takes.history.path.filters)
        if link.resamples:
            continue
        if isinstance(link.block, HalfBands):
            logic += _within_half_bands(link.block, link.takes, taken)
            continue
        if link.takes.baseband and (steps or not link.gives.baseband):
            logic += _sample_bits(link.takes) * _gathering(link.takes.lanes, taken, given)
        if steps and len(given) > 1:
            fir, lanes = link.gives.history.filters[-1], link.gives.lanes
            # A CIC keeps no line of samples. It picks its outputs among the lanes.
            words = lanes * link.takes.lanes if isinstance(link.block, Cic) else fir.length
            logic += _sample_bits(link.takes) * words * _multiplexer(len(given))
    return logic


def _within_half_bands(block: HalfBands, stream: Stream, taken: Fills) -> float:
    logic = 0.0
    for fir, takes in zip(block.ladder.firs, block.streams(stream), strict=False):
        given = decimated(taken, fir.decimation)
        each = _gathering(takes.lanes, taken, given) + fir.length * _multiplexer(len(given))
        logic, taken = logic + _sample_bits(takes) * each, given
    return logic


def _gathering(lanes: int, taken: Fills, given: Fills) -> float:
    if taken == (lanes,) and len(given) == 1:
        return 0
    return 2 * lanes * _multiplexer(len(taken)) + lanes * _multiplexer(lanes)


def _packer(design: Design) -> float:
    stream, filled = design.stream, fills(design.links)[-1]
    logic = _gathering(stream.lanes, filled, filled)
    if ends_beats_early(design.links, design.config, design.framing):
        logic += stream.lanes * (_multiplexer(stream.lanes) / 2 + _multiplexer(3) + 1)
    return logic * _sample_bits(stream)


def _passband(design: Design) -> Cost:
    """A count of the input, a product for each tuning word, and two comparisons for each lane."""
    zone_bits, bin_bits = design.zone_bins.bit_length(), design.history.whole_frame.bit_length()
    adders = len(signed_digits(design.zone_bins)) - 1
    if design.config.with_key("decimation") or design.config.allowed("fft_size"):
        adders = 3  # by shifting and adding
    words = len(design.config.with_key("tuning_word"))
    each = adders * (PHASE_WIDTH + zone_bits) + 3 * zone_bits + 2 * bin_bits
    logic = 4 * zone_bits + words * each + 3 * bin_bits * design.stream.lanes + 20
    return Cost(0, logic, _FRAMES_UNDER_WAY * 2 * bin_bits * len(design.centers))
