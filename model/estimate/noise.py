"""The noise budget: what each rounding and table adds to fixed - float, for a test tone."""

import math

from ..design.design import Design
from ..dsp.response import amplitude, lobes
from ..dsp.windows import BOXCAR
from ..streams.history import History
from ..streams.noise import Noise, Tone
from .bounds import tone_limit

#: The figures are defined for a tone this far below full scale.
TEST_LEVEL = amplitude(-1)


def tone_level(design: Design) -> float:
    """The test tone's amplitude at the input."""
    return TEST_LEVEL * tone_limit(design)


def tone_power(history: History, level: float) -> float:
    """The power of a tone of this amplitude, behind the filters."""
    return _power(history, level * _passband_gain(history))


def _power(history: History, amplitude: float) -> float:
    """Filters behind a mixer take away a real tone's mirror image, and half its power with it."""
    power = amplitude**2 * history.path.kept_by_real_parts
    if not history.from_real:
        return power
    return power / (4 if history.path.stops_mirror_image else 2)


def _passband_gain(history: History) -> float:
    gains = history.path.gains
    return gains.lowest if gains.passes_band else history.path.gain


def noise_by_block(design: Design, level: float | None = None) -> dict[str, list[Noise]]:
    """For a tone of amplitude `level`; by default the test tone."""
    level = tone_level(design) if level is None else level
    found = {}
    for links in design.segments:
        end = links[-1].gives.history
        if end.earlier:
            level = _level_behind(end.earlier, level, end)
        behind_filters = tone_power(end, level)
        # In a complex word, each of a real tone's images has half its amplitude.
        images = 2 if end.from_real and (end.mixed or end.paired) else 1
        # A last real part adds its two lines up again, in the word that holds them.
        images <<= max(end.path.real_parts - (not links[-1].gives.complex), 0)
        peak = level * _passband_gain(end) / images
        for link in links:
            so_far = link.takes.history
            # A filter bank may pass less of a tone than of the noise that came with it.
            power = behind_filters * end.window_power / (1 if so_far.weights else end.window_noise)
            tone = Tone(
                source_power=_power(so_far, level * so_far.path.gain),
                level=level * end.path.gain * so_far.peak_frame_gain,
                power=power * so_far.peak_frame_gain**2 / math.prod(so_far.transforms),
                peak=peak * so_far.peak_frame_gain * (so_far.weights.mean if so_far.weights else 1),
                later=end.path.behind(link.gives.history.path),
            )
            found[link.name] = list(link.block.noise(link.takes, tone))
    return found


def strongest_bin(design: Design) -> float:
    """At least, for a test tone anywhere in the passband, as a value of the bins' word."""
    level, history = tone_level(design), design.history
    if design.tonal is design.before_power:
        shape = history.weights.shape if history.weights else BOXCAR
        droop = _passband_gain(history) / history.path.gain
        return level * history.tone_gain * droop * lobes(shape, history.transforms[0]).scallop
    # What was a tone may have become anything, but no bin is stronger if all are alike.
    for own in design.histories:
        if own.earlier:
            level = _level_behind(own.earlier, level, own)
    return math.sqrt(_frame_power(history, level))


def _frame_power(frames: History, level: float) -> float:
    """The mean, for a tone of this amplitude ahead of them."""
    power = tone_power(frames, level) * frames.window_power * frames.peak_frame_gain**2
    return power / math.prod(frames.transforms)


def _level_behind(frames: History, level: float, samples: History) -> float:
    """The rms of the frames that go on as samples, for a tone of this amplitude ahead of them."""
    power = _frame_power(frames, level)
    if len(frames.transforms) % 2:  # one FFT makes a pulse of a tone, and filters keep less of that
        power *= samples.path.noise_gain / samples.path.gain**2
    return math.sqrt(power)


def noise_budget(design: Design, level: float | None = None) -> list[Noise]:
    return [noise for block in noise_by_block(design, level).values() for noise in block]


def total_noise(budget: list[Noise]) -> float:
    """For a typical tone and tuning."""
    return sum(noise.power for noise in budget) + sum(noise.bias for noise in budget) ** 2
