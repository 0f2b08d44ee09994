"""When outputs leave the core. A sample may wait for the rest of its beat, or for `tlast`.

Samples count from reset or the last restart, and `packet_end` of them are up to the last `tlast`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from zoomfft.model.design.design import Design
from zoomfft.model.design.packets import packet_ends
from zoomfft.model.fixed import Codes
from zoomfft.model.options import Framing
from zoomfft.model.running import Output
from zoomfft.model.support.errors import ZoomfftError


def _released(design: Design, samples: int) -> int:
    """Filtered samples, but for a newest one on which the next input beat could put `tlast`."""
    lanes, factor = design.samples_per_clock, design.decimation
    samples -= samples % lanes
    count = -(-samples // factor)
    is_open = design.framing == Framing.PACKET and not design.fft_size
    return count - (is_open and count * factor >= samples + lanes)


def outputs_after(design: Design, samples: int, packet_end: int = 0) -> int:
    """The frames, or else samples, that leave the core for so many samples."""
    stream, count = design.stream, _released(design, samples)
    if design.fft_size:
        return max(count - stream.history.lead, 0) // (stream.history.hop * stream.history.combined)
    ended = -(-packet_end // design.decimation)
    return ended + max(count - ended, 0) // stream.lanes * stream.lanes


def samples_before(design: Design, outputs: int, packet_end: int = 0) -> int:
    """The fewest samples, in whole beats, for which so many leave with no further `tlast`."""
    stream, lanes, factor = design.stream, design.samples_per_clock, design.decimation
    if design.fft_size:
        count = stream.history.lead + outputs * stream.history.hop * stream.history.combined
    else:
        count = outputs + (-(-packet_end // factor) - outputs) % stream.lanes
    samples = (count - 1) * factor + 1
    if design.framing == Framing.PACKET and not design.fft_size:
        samples = max(samples, count * factor + 1 - lanes)
    return samples + -samples % lanes if outputs else 0


def check_whole_beats(design: Design, before: int, samples: int, last: ArrayLike) -> None:
    lanes = design.samples_per_clock
    if lanes > 1 and any((before + end) % lanes for end in packet_ends(last, samples)):
        raise ZoomfftError(
            f"tlast ends a whole beat. Make each packet a multiple of {lanes} samples."
        )


class Due(NamedTuple):
    #: Of whole beats, with zeros in the lanes that have no sample.
    codes: Codes
    #: For each beat of a channel: how many samples it has, and its `tlast`.
    fills: Codes
    lasts: NDArray[np.bool]


class WaitingOutputs:
    """Makes beats of the model's outputs, for a core with no FFT. Make a new one at reset."""

    def __init__(self, design: Design) -> None:
        self._lanes, self._packet_size = design.stream.lanes, design.packet_size
        channels = (design.output_channels,) * (design.output_channels > 1)
        self._held = np.zeros((0, *channels, *(2,) * design.output_complex), np.int64)
        self._packet_beats = 0

    def due(self, output: Output, samples: int) -> Due:
        """What the core must now give, as `output` has brought the model to so many `samples`."""
        ends = [len(self._held) + n + 1 for n in output.lasts]
        if output.ends_earlier and len(self._held):
            ends.insert(0, len(self._held))
        self._held = np.concatenate([self._held, output.codes])
        unreleased = output.first + len(output.codes) - _released(output.design, samples)
        going_on = max(len(self._held) - unreleased - max(ends, default=0), 0)
        return self._take(ends, going_on - going_on % self._lanes)

    def flush(self) -> Due:
        """What a restart lets out. A beat that is not full ends its packet."""
        count = len(self._held)
        return self._take([count], 0) if count % self._lanes else self._take([], count)

    def _take(self, ends: list[int], more: int) -> Due:
        """Up to each of the `ends`, and then so many `more` in full beats."""
        lanes = self._lanes
        lengths = np.diff([0, *ends]).astype(np.int64)
        last_beats = np.cumsum(-(-lengths // lanes)) - 1
        fills = np.full(int(last_beats.max(initial=-1)) + 1 + more // lanes, lanes)
        fills[last_beats] = (lengths - 1) % lanes + 1
        lasts = np.zeros(len(fills), np.bool)
        lasts[last_beats] = True
        if self._packet_size:
            counts = self._packet_beats + 1 + np.arange(len(fills))
            lasts |= counts % (self._packet_size // lanes) == 0
            self._packet_beats = 0 if ends else self._packet_beats + len(fills)
        codes = np.zeros((len(fills) * lanes, *self._held.shape[1:]), np.int64)
        taken, self._held = np.split(self._held, [int(fills.sum())])
        codes[(np.arange(lanes) < fills[:, None]).ravel()] = taken
        return Due(codes, fills, lasts)
