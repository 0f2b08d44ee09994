"""The built-in test signals, as integer samples that suit a design."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from zoomfft.model.design.design import Design
from zoomfft.model.fixed import Codes, Values
from zoomfft.model.support.errors import ZoomfftError, suggest

from .harness.waiting import samples_before

__all__ = ["STIMULI", "stimulus"]

#: A stimulus is made in memory, all at once. The limit is for all its channels together.
MAX_SAMPLES = 1 << 26
#: For 1-bit input a signal is made with so many bits, and then modulated.
_PDM_SOURCE_WIDTH = 16


class Stretch(NamedTuple):
    """Which part of a signal to make, and for which of a design's inputs."""

    design: Design
    channel: int
    first: int
    length: int
    random: Generator
    #: A random number that all stretches of one signal share.
    variant: int

    @property
    def width(self) -> int:
        return self.design.input.width if self.design.input.width > 1 else _PDM_SOURCE_WIDTH

    @property
    def rails(self) -> tuple[int, int]:
        return -(1 << (self.width - 1)), (1 << (self.width - 1)) - 1


#: Makes (length, 2) codes, of which a real design takes the first column.
Maker = Callable[[Stretch], Codes]


def rails_of(design: Design) -> tuple[int, int]:
    """The lowest and the highest input code."""
    top = 1 << (design.input.width - 1)
    return -top, max(top - 1, 1)


def frame_size(design: Design) -> int:
    """Of the first FFT. Without one, the signals are made as if for 64 points."""
    transforms = design.histories[0].transforms
    return transforms[0] if transforms else 64


def _band_center(design: Design, channel: int) -> float:
    """In cycles per input sample. A mixer behind the last filter does not move it."""
    shift = design.history.path.for_channel(channel).band_center * design.history.ratio
    centers = design.input_centers
    return centers[channel % len(centers)] / (design.sample_rate or 1) + float(shift)


def phasor(stretch: Stretch, offset: float) -> Values:
    """A unit tone, `offset` output rates from the passband's middle; less in later channels.

    Centres that share an input each have a tone, and an equal share of the amplitude.
    """
    design, channels = stretch.design, stretch.design.output_channels
    numbers = [stretch.channel] if design.channels > 1 else range(channels)
    times, total = stretch.first + np.arange(stretch.length), np.zeros(stretch.length, complex)
    samples_per_value = float(1 / design.history.ratio)
    for n in numbers:
        cycles = _band_center(design, n) + offset * (1 - n / channels / 2) / samples_per_value
        total += np.exp(2j * np.pi * ((cycles * times + n / channels) % 1))
    return np.asarray(total / len(numbers), np.complex128)


def _rounded(stretch: Stretch, values: Values) -> Codes:
    low, high = stretch.rails
    iq = np.stack([values.real, values.imag], axis=-1)
    return np.asarray(np.clip(np.rint(iq * -low), low, high), np.int64)


def _tone(stretch: Stretch) -> Codes:
    return _rounded(stretch, 10 ** (-1 / 20) * phasor(stretch, 0.1234 * stretch.design.passband))


def _two_tone(stretch: Stretch) -> Codes:
    design = stretch.design
    # 189 and 75 Hz below the centre, when the passband is 3200 Hz wide.
    offsets = np.array([-189, -75]) / 3200 * design.passband
    if design.fft_size:  # in a short frame, further apart, so that a window does not merge them
        offsets *= min(max(12 / (np.ptp(offsets) * design.fft_size), 1), 7)
    tones = sum(phasor(stretch, offset) for offset in offsets)
    re, im = stretch.random.triangular(-1, 0, 1, (stretch.length, 2)).T
    return _rounded(stretch, 0.3 * (-1j * tones + re + 1j * im))  # in I they are sines


def _noise(stretch: Stretch) -> Codes:
    return stretch.random.integers(*stretch.rails, (stretch.length, 2), endpoint=True)


def _impulse(stretch: Stretch) -> Codes:
    design, codes = stretch.design, np.zeros((stretch.length, 2), np.int64)
    times = stretch.first - 2 * stretch.channel + np.arange(stretch.length)
    history = design.histories[0]
    if history.transforms:
        period = math.ceil(history.transforms[0] * history.decimation)
        # A window would all but remove an impulse near the start of its frame.
        times -= int(history.skipped * history.decimation + period) // 2 if history.weights else 1
        times[times > 0] %= period
    codes[times == 0, 0] = stretch.rails[1]
    return codes


def square_wave(stretch: Stretch, offset: float) -> Codes:
    """The signs of `phasor`: of all inputs, the one that holds most of that tone."""
    tone = phasor(stretch, offset)
    return np.where(np.stack([tone.real, tone.imag], axis=-1) > -1e-9, 1, -1) * stretch.rails[1]


def _square(stretch: Stretch) -> Codes:
    return square_wave(stretch, 1 / frame_size(stretch.design))


def _rails(stretch: Stretch) -> Codes:
    return stretch.random.choice(stretch.rails, (stretch.length, 2))


MAKERS: dict[str, Maker] = {
    "tone": _tone,  # at -1 dBFS in the passband, between two bins
    "two-tone": _two_tone,  # close together below the centre, in triangular noise, each of peak 0.3
    "noise": _noise,  # uniform over every input code
    "impulse": _impulse,  # one full-scale sample in each frame, or at the start without frames
    "square": _square,  # at full scale, one bin above the centre
    "rails": _rails,  # I and Q each at the lowest or the highest code, at random
}
STIMULI = tuple(MAKERS)


def shaped(design: Design, codes: Codes) -> Codes:
    """Codes whose last axis is I and Q, as the design takes them."""
    return codes if design.input_complex else np.ascontiguousarray(codes[..., 0])


def _modulated(stretch: Stretch, codes: Codes) -> Codes:
    """A first-order sigma-delta modulator: +1 whenever the running sum passes full scale."""
    low, high = stretch.rails
    ones = (np.cumsum(codes - low, axis=0) + (high - low) // 4) // (high - low)
    return np.asarray(2 * np.diff(ones, axis=0, prepend=0) - 1, np.int64)


def pieces(
    design: Design, maker: Maker, count: int, random: Generator, longest: int
) -> Iterator[Codes]:
    """So many samples as the design takes them, a piece at a time. There is at least one piece."""
    variants = random.spawn(1)[0].integers(1 << 32, size=design.channels).tolist()
    for first in range(0, max(count, 1), longest):
        channels = []
        for n, variant in enumerate(variants):
            stretch = Stretch(
                design, n, first, min(max(count, 0) - first, longest), random, variant
            )
            codes = maker(stretch)
            channels.append(_modulated(stretch, codes) if design.input.width == 1 else codes)
        yield shaped(design, np.stack(channels, axis=1) if design.channels > 1 else channels[0])


def made(design: Design, maker: Maker, count: int, random: Generator) -> Codes:
    """Like `pieces`, but all in one array."""
    return next(pieces(design, maker, count, random, max(count, 1)))


def stimulus(design: Design, name: str, *, outputs: int | None = None, seed: int = 1) -> Codes:
    """Return a built-in test signal, as integer samples that suit the design's input.

    | `name` | Signal |
    |---|---|
    | `"tone"` | One tone at -1 dBFS in the passband, between two bins. |
    | `"two-tone"` | Two close tones below the centre, in noise. Each has a peak of 0.3. |
    | `"noise"` | Uniform noise over every input code. |
    | `"impulse"` | One full-scale sample in each frame, or only at the start without frames. |
    | `"square"` | A full-scale square wave, one bin above the centre. |
    | `"rails"` | The lowest and the highest code, at random. |

    There are just enough samples for `outputs` frames, 1 by default. For a core without frames,
    `outputs` counts output samples: by default 4096, or those for 128 at the lowest rate. The same
    `seed` gives the same samples.

    The shape is `(n,)` for real input and `(n, 2)` for complex input. With several input channels,
    it is `(n, channels)` or `(n, channels, 2)`, and each channel has a different signal. 1-bit
    samples are -1 and +1, from a first-order sigma-delta modulator.

    An unknown name raises `ZoomfftError`, and so does a signal of more than 2^26 samples.
    """
    if name not in STIMULI:
        raise ZoomfftError(f"{name!r} is not a built-in stimulus. {suggest(name, STIMULI)}")
    if outputs is None:
        outputs = 1 if design.fft_size else max(4096, int(128 * design.history.path.oversampling))
    if outputs < 1:
        raise ZoomfftError(f"a stimulus is for 1 output or more, not {outputs}.")
    count = max(design.samples_for(outputs), samples_before(design, outputs))
    if (total := count * design.channels) > MAX_SAMPLES:
        raise ZoomfftError(
            f"this stimulus would have {total:,} samples, and the limit is {MAX_SAMPLES:,}. "
            "Ask for fewer outputs, or give a recording, which may be of any length."
        )
    return made(design, MAKERS[name], count, np.random.default_rng(checked_seed(seed)))


def checked_seed(seed: int) -> int:
    if not isinstance(seed, int | np.integer) or not 0 <= seed < 1 << 32:
        raise ZoomfftError(f"a seed is a whole number from 0 to {(1 << 32) - 1}, not {seed!r}.")
    return int(seed)
