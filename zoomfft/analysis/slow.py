"""Lines too slow for a core's frames, such as the few cycles that an oscilloscope holds.

They are found in floating point, with the low end of the whole record as one frame.
"""

import math

import numpy as np
import scipy.signal

from zoomfft.model.analysis import Spectrum, Tone, compute_spectrum
from zoomfft.model.analysis.arrays import Floats, Samples

from .record import WINDOW, Record

#: With fewer cycles in a frame, the window blurs a waveform's harmonics together.
_RESOLVED = 12
#: With fewer, a line is not measured well even if it is alone.
MEASURED = 2
_FEWEST_POINTS, _MOST_POINTS, _POINTS_IN_FRAME = 4096, 1 << 17, 128
#: The filter is flat over this share of its output rate, either side, and aliases are 130 dB down.
_CLEAN, _TAPS_IN_PHASE, _BETA = 0.25, 20, 14.0
#: A ramp is taken away if it and one tone have these multiples of the power that they leave.
#: Wander seldom looks so much like those two.
_RAMP_RISE, _TONE_RISE = 2, 3
_RAMP_POINTS = 256
_SAME_DB = 0.1
_SMEARED_DB = 1.0


class SlowLook:
    """The record, lowpass filtered and decimated until one frame can hold it."""

    def __init__(self, record: Record, frame_duration: float) -> None:
        self._rate = record.rate
        self.duration = record.length / record.rate
        #: Hz under which a line in the frames may be only the offset's wander. In I and Q, 0 Hz is
        #: a frequency like any other, unless the user has asked to be rid of it.
        self.wander = 0.0
        if record.real or record.mean is not None:
            self.wander = (1 if record.real else 0.25) / frame_duration
        points = _POINTS_IN_FRAME * self.duration / frame_duration
        self._factor = math.ceil(record.length / min(max(points, _FEWEST_POINTS), _MOST_POINTS))
        #: Hz up to which the spectrum is clean.
        self.top = record.rate
        self._taps = np.ones(1)
        if self._factor > 1:
            self.top = _CLEAN * record.rate / self._factor
            count = _TAPS_IN_PHASE * self._factor
            self._taps = scipy.signal.firwin(count, 1 / self._factor, window=("kaiser", _BETA))
        self._pending: Samples = np.zeros(0)
        #: The newest rows times each phase of the taps. A row is long, so it is multiplied once.
        self._parts: Samples = np.zeros((len(self._taps) // self._factor, 0))
        self._outputs: list[Samples] = []

    def feed(self, samples: Samples) -> None:
        stream = np.concatenate([self._pending, samples])
        phases = self._taps.reshape(-1, self._factor)
        rows = stream[: len(stream) // self._factor * self._factor].reshape(-1, self._factor)
        parts = np.hstack([self._parts, phases @ rows.T])
        count = max(parts.shape[1] - len(phases) + 1, 0)
        self._outputs.append(np.sum([part[at : at + count] for at, part in enumerate(parts)], 0))
        self._pending, self._parts = stream[rows.size :], parts[:, count:]

    def spectrum(self) -> Spectrum:
        return compute_spectrum(
            _without_ramp(np.concatenate(self._outputs)),
            self._rate / self._factor,
            window=WINDOW,
            source_rate=self._rate,
            band=(-self.top, self.top),
            start_time=(len(self._taps) - 1) / 2 / self._rate,
        )


def _without_ramp(samples: Samples) -> Samples:
    """A steep ramp hides a tone of few cycles. Each pulls on the other, so both are fitted."""
    if np.iscomplexobj(samples) or len(samples) < 4 * _RESOLVED:
        return samples
    time = np.linspace(-0.5, 0.5, len(samples))
    means = [
        part.mean(axis=0)
        for part in np.array_split(np.c_[time, samples], min(len(time), _RAMP_POINTS))
    ]
    at, values = np.transpose(means)

    def fit(*shapes: Floats) -> tuple[float, float]:
        """The power that an offset, a ramp and these shapes leave; and the ramp's slope."""
        basis = np.column_stack([at, np.ones_like(at), *shapes])
        weights = np.linalg.lstsq(basis, values)[0]
        return float(np.var(values - basis @ weights)), float(weights[0])

    angles = np.outer(np.arange(MEASURED, 2 * _RESOLVED, 0.05), 2 * np.pi * at)
    left, slope = min(fit(np.cos(each), np.sin(each)) for each in angles)
    if np.var(slope * at) > _RAMP_RISE * left and fit()[0] > (1 + _TONE_RISE) * left:
        return samples - slope * time
    return samples


def with_slow_tones(
    framed: list[Tone], spectrum: Spectrum, whole: list[Tone], slow: SlowLook
) -> list[Tone]:
    """The tones `framed`, of `spectrum`, with those of the `whole` record where frames fail."""
    one_bin = 1 / spectrum.frame_duration
    moving = [tone for tone in whole if abs(tone.frequency) * slow.duration >= 1]
    lead = next((tone for tone in moving if abs(tone.frequency) < _RESOLVED * one_bin), None)
    # Even in its middle, a lone frame can take wander for a few cycles of a tone.
    is_lone = spectrum.frame_count == 1
    if lead is None:
        top = _RESOLVED * one_bin if is_lone and slow.wander else slow.wander
    elif _is_seen(lead, framed, one_bin):
        top = slow.wander
    else:
        top = slow.top if lead is moving[0] else _RESOLVED * one_bin
    top = min(top, slow.top)
    lines = [tone for tone in whole if abs(tone.frequency) < top]
    in_band = spectrum.axis.in_band(np.array([tone.frequency for tone in lines]))

    def is_burst(tone: Tone) -> bool:
        """Stronger than those lines could make it: the whole record's window hides its ends."""
        reach = _RESOLVED / 2 * one_bin
        blur = sum(line.amplitude for line in lines if abs(line.frequency - tone.frequency) < reach)
        return not is_lone and abs(tone.frequency) >= slow.wander and tone.amplitude > 2 * blur

    return [
        *(tone for tone, inside in zip(lines, in_band, strict=True) if inside),
        *(tone for tone in framed if abs(tone.frequency) >= top or is_burst(tone)),
    ]


def _is_seen(lead: Tone, framed: list[Tone], one_bin: float) -> bool:
    """Whether the frames measure this line as well, or better because it is not steady."""
    near = [tone for tone in framed if abs(tone.frequency - lead.frequency) < one_bin / 2]
    if lead.resonance:
        higher = any(tone.level > lead.level + _SMEARED_DB for tone in near)
        return higher and abs(lead.frequency) > one_bin
    same = any(abs(tone.level - lead.level) < _SAME_DB and not tone.resonance for tone in near)
    return same and abs(lead.frequency) > MEASURED * one_bin
