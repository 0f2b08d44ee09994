"""The built-in test signals, as integer samples that suit a design."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from zoomfft.model.design import Design
from zoomfft.model.fixed import Codes, Values
from zoomfft.model.support.errors import ZoomfftError, suggest

__all__ = ["STIMULI", "stimulus"]

#: A stimulus is made in memory, all at once.
MAX_SAMPLES = 1 << 26

#: Makes (count, 2) codes, of which a real design takes the first column.
Maker = Callable[[Design, int, Generator], Codes]


def rails_of(design: Design) -> tuple[int, int]:
    """The lowest and the highest input code."""
    top = 1 << (design.input.width - 1)
    return -top, top - 1


def phasor(design: Design, offset: float, count: int) -> Values:
    """A unit tone, `offset` times the output rate away from the centre."""
    cycles = design.center / (design.sample_rate or 1) + offset / design.decimation
    return np.exp(2j * np.pi * (cycles * np.arange(count) % 1))


def _rounded(design: Design, values: Values) -> Codes:
    low, high = rails_of(design)
    iq = np.stack([values.real, values.imag], axis=-1)
    return np.asarray(np.clip(np.rint(iq * -low), low, high), np.int64)


def _tone(design: Design, count: int, random: Generator) -> Codes:
    return _rounded(design, 10 ** (-1 / 20) * phasor(design, 0.1234 * design.passband, count))


def _two_tone(design: Design, count: int, random: Generator) -> Codes:
    # 189 and 75 Hz below the centre, when the passband is 3200 Hz wide.
    offsets = np.array([-189, -75]) / 3200 * design.passband
    if design.fft_size:  # in a short frame, further apart, so that a window does not merge them
        offsets *= min(max(12 / (np.ptp(offsets) * design.fft_size), 1), 7)
    tones = sum(phasor(design, offset, count) for offset in offsets)
    re, im = random.triangular(-1, 0, 1, (count, 2)).T
    return _rounded(design, 0.3 * (-1j * tones + re + 1j * im))  # in I they are sines


def _noise(design: Design, count: int, random: Generator) -> Codes:
    return random.integers(*rails_of(design), (count, 2), endpoint=True)


def _impulse(design: Design, count: int, random: Generator) -> Codes:
    codes = np.zeros((count, 2), np.int64)
    first, period = 0, count
    if design.fft_size:
        period = design.fft_size * design.decimation
        # A window would all but remove an impulse near the start of its frame.
        skip = design.stream.skipped if design.stream.weights else None
        first = 1 if skip is None else (skip * design.decimation + period) // 2
    codes[first::period, 0] = rails_of(design)[1]
    return codes


def square_wave(design: Design, offset: float, count: int) -> Codes:
    """The signs of `phasor`: of all inputs, the one that holds most of that tone."""
    tone = phasor(design, offset, count)
    return np.where(np.stack([tone.real, tone.imag], axis=-1) > -1e-9, 1, -1) * rails_of(design)[1]


def _square(design: Design, count: int, random: Generator) -> Codes:
    return square_wave(design, 1 / (design.fft_size or 64), count)


def _rails(design: Design, count: int, random: Generator) -> Codes:
    return random.choice(rails_of(design), (count, 2))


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
    """(count, 2) codes as the design takes them."""
    return codes if design.input_complex else np.ascontiguousarray(codes[:, 0])


def stimulus(design: Design, name: str, *, outputs: int | None = None, seed: int = 1) -> Codes:
    """Samples of one of the `STIMULI`: shape (n,) for real input, (n, 2) for complex.

    There are just enough for `outputs` frames (default 1), or for that many output samples
    (default 4096) from a core without frames. The same seed gives the same samples.
    """
    if name not in STIMULI:
        raise ZoomfftError(f"{name!r} is not a built-in stimulus. {suggest(name, STIMULI)}")
    if outputs is None:
        outputs = 1 if design.fft_size else 4096
    if outputs < 1:
        raise ZoomfftError(f"a stimulus is for 1 output or more, not {outputs}.")
    count = design.samples_for(outputs)
    if count > MAX_SAMPLES:
        raise ZoomfftError(
            f"this stimulus would have {count:,} samples, and the limit is {MAX_SAMPLES:,}. "
            "Ask for fewer outputs, or give a recording, which may be of any length."
        )
    return shaped(design, MAKERS[name](design, count, np.random.default_rng(checked_seed(seed))))


def checked_seed(seed: int) -> int:
    if not isinstance(seed, int | np.integer) or not 0 <= seed < 1 << 32:
        raise ZoomfftError(f"a seed is a whole number from 0 to {(1 << 32) - 1}, not {seed!r}.")
    return int(seed)
