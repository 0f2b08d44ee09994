"""What a design reaches for any tone and tuning: its noise budget, with a margin for scatter."""

import math
from itertools import pairwise
from typing import NamedTuple

from ..blocks.power import Power
from ..blocks.rounder import Rounder
from ..design.design import Design
from ..design.structure import Figures
from ..dsp.filters import transposed
from ..dsp.path import Path
from ..dsp.response import alias_gain, amplitude, amplitude_db, lobes
from ..dsp.windows import Shape
from ..options import Rounding
from ..streams.noise import Kind, Noise
from .noise import noise_budget, noise_by_block, strongest_bin, tone_power, total_noise

#: The error power of n values scatters by 1 / sqrt(n) of its mean; allow four times that.
_SIGMAS = 4
#: That of a few values has a long upper tail; allow this much over n for it.
_SKEW = 10
#: The same for the 2048 values over which a stream is measured: 1 + 4 / sqrt(2048), rounded up.
_STREAM_MARGIN = 1.1
#: An error that stays at half a step has step^2 / 4 of power, where a white one has step^2 / 12.
_CONSTANT_OVER_WHITE = 3
#: Constant errors in neighbouring words add partly in step. Two equal ones that do so have twice
#: the sum of their powers, and independent ones once; allow for halfway.
_PARTLY_IN_STEP = 1.5
#: A repeating error is shared among its harmonics, and is seldom at its worst in every word at
#: once. Its strongest line is taken as this much of its mean power. This one is not derived: the
#: random requirements in `bench/` test it.
_STRONGEST_LINE = 1.3
#: In rms: a bin of noise has a Rayleigh law, so one in ten million stands this high.
_HIGHEST_BIN = 4
#: The same for the one bin that also holds a spur, counting only what adds to that.
_SPUR_BIN = 2
#: Frames this short are read by the hundred, and in the worst that bin stands 1 rms higher.
_SHORTEST_FRAME = 8
#: The weakest tone is stated to 1 dB, and the bins have errors of their own.
_WEAKEST_TONE_MARGIN = amplitude(1.2)
#: `Weights.far_leakage` of a boxcar.
_UNWINDOWED_LEAKAGE = (0.0, 1.0)
#: Noise reads within 1 dB while white errors add 0.6 dB. The rest is for errors that follow the
#: signal, as they do where taps of nearly 1, 2, 1 break every tie away from zero.
_FLOOR_SHARE = 10**0.06 - 1


class Errors(NamedTuple):
    """Amplitudes over the test tone's, for the worst tone; 0 where the figure does not apply."""

    alias: float
    spur: float
    noise: float


def worst_errors(design: Design, budget: list[Noise]) -> Errors:
    """With an empty budget, what the filters and the window leave by themselves."""
    whole, tonal = design.before_power, design.tonal
    faintest = _weakest_power(design) if budget else 0
    noise = max(math.sqrt(_worst_noise(whole, budget)), faintest)
    if not tonal:
        return Errors(0, 0, noise)
    if tonal is not whole and budget:
        budget = noise_budget(tonal)
    # A figure is no better than the weakest tone that shows.
    weakest = max(weakest_tone(budget), faintest)
    return Errors(
        alias=max(_worst_alias(tonal, budget), weakest) if tonal.history.path.changes_rate else 0,
        spur=max(_worst_spur(tonal, budget), weakest) if design.has_spurs else 0,
        noise=noise,
    )


def _power_rounder(design: Design) -> Rounder | None:
    """Of a linear power that has an `output_width`."""
    for ahead, block in pairwise(design.chain):
        if isinstance(ahead, Power) and isinstance(block, Rounder) and not design.history.decibels:
            return block
    return None


def _weakest_power(design: Design) -> float:
    """Where a power is rounded: the weakest tone that leaves a bin above 0, over the test tone."""
    if not (rounder := _power_rounder(design)):
        return 0.0
    steps = 1 if rounder.rounding in (Rounding.FLOOR, Rounding.TOWARD_ZERO) else 0.5
    least = math.sqrt(steps * rounder.output.step / design.history.summed)
    return _WEAKEST_TONE_MARGIN * least / strongest_bin(design)


def assured_figures(design: Design) -> Figures:
    alias, spur, noise = worst_errors(design, noise_budget(design))
    if not design.tonal or not design.passes_band:
        return Figures(None, None, -amplitude_db(noise))
    weights = design.tonal.history.weights
    has_sfdr = design.has_spurs and not (weights and fills_frame(weights.shape, weights.size))
    return Figures(
        alias_rejection=-amplitude_db(alias) if design.tonal.history.path.changes_rate else None,
        sfdr=-amplitude_db(spur) if has_sfdr else None,
        sqnr=-amplitude_db(noise),
    )


def fills_frame(shape: Shape, size: int) -> bool:
    """Whether a tone's main lobe leaves no bin in which a spur could show."""
    return lobes(shape, size).main_lobe >= size / 2


def weakest_tone(budget: list[Noise]) -> float:
    """The weakest lone tone that no word rounds away, over the test tone.

    It must span a step of every word. Truncation takes half a step from both I and Q, and a tone
    of four times that mean loss keeps at least half its amplitude.
    """
    return math.hypot(*(noise.step for noise in budget)) + 4 * sum(noise.loss for noise in budget)


def _worst_noise(design: Design, budget: list[Noise]) -> float:
    """With room for the worst tone: one that repeats, or a frame too short to average out."""
    bins = design.stream.frame or math.inf
    margin = _STREAM_MARGIN + _SIGMAS / math.sqrt(bins) + _SKEW / bins
    # A tone may meet only a few entries of a table, so allow twice their mean error.
    spread = {Kind.STREAM: margin, Kind.TABLE: margin + 1, Kind.FRAME: margin, Kind.OUTPUT: margin}
    bias = sum(noise.bias for noise in budget)
    constant = [_CONSTANT_OVER_WHITE * noise.gathered for noise in budget]
    powers = (
        max(noise.power * spread[noise.kind], _PARTLY_IN_STEP * worst)
        for noise, worst in zip(budget, constant, strict=True)
    )
    power = sum(powers) + _rounded_alike(design, budget)
    # In a stream there is no other noise, so all the constant errors may add in step.
    in_step = 0 if design.fft_size else sum(map(math.sqrt, constant)) + bias
    return max(power + _PARTLY_IN_STEP * bias**2, in_step**2)


def _rounded_alike(design: Design, budget: list[Noise]) -> float:
    """The power that a tone's leakage adds to a frame's white rounding errors.

    A window with abrupt ends leaks a constant into every bin, and it rounds alike in all, and so in
    the stages before. That is both components for a tone on a bin, and one for a tone between bins.
    The input's own noise is no dither to count on: a tone that repeats gathers it in a few bins.
    """
    white = [n.power for n in budget if n.power and n.kind in (Kind.FRAME, Kind.OUTPUT)]
    if not design.fft_size or not white:
        return 0.0
    # With no guard bits, the last stage's rounding is the bins'.
    stream, images, last = design.stream, 1 if design.input_complex else 2, white[-1]
    on_bin, between = (
        images * leak**2 / (design.fft_size * stream.history.window_power) / last
        for leak in (
            stream.history.weights.far_leakage if stream.history.weights else _UNWINDOWED_LEAKAGE
        )
    )
    # A constant takes the place of one component's white error.
    both = min(on_bin - 1 / 2, _CONSTANT_OVER_WHITE - _STREAM_MARGIN)
    one = min(between - 1 / 2, (1 + _CONSTANT_OVER_WHITE) / 2 - _STREAM_MARGIN)
    # Earlier errors add in step with the last: wholly for a tone on a bin, and else partly.
    in_step = math.sqrt(last * sum(white[:-1]))
    wholly, partly = sum(white) + 2 * in_step, min(sum(white) + in_step, _PARTLY_IN_STEP * last)
    return max(both * wholly, one * partly, 0.0)


def _line(design: Design, budget: list[Noise]) -> float:
    """The strongest line that repeating errors and the tables' faint copies can make."""
    gathered = sum(noise.gathered for noise in budget)
    if design.history.weights:
        # Both images of a real tone may be in the band, and their copies in one bin.
        copies = sum(noise.copy for noise in budget) * (1 if design.input_complex else 2)
        return math.sqrt(_STRONGEST_LINE * gathered + copies)
    # With no window to spread it, one word's error may be constant and all in one line.
    return math.sqrt(_CONSTANT_OVER_WHITE * gathered)


def _noisy_bin(design: Design, budget: list[Noise], crest: float) -> float:
    """The white errors in a bin that stands `crest` times their rms; 0 for a core with no bins."""
    if not (weights := design.history.weights):
        return 0.0
    size = weights.size
    per_bin = crest * math.sqrt(lobes(weights.shape, size).bandwidth / size)
    every = sum(noise.power for noise in budget)
    inside = sum(noise.power for noise in budget if noise.kind != Kind.OUTPUT)
    # The last rounding has no long tail: it moves I and Q by half a step, or a whole one.
    last = sum(math.sqrt(2) * (n.step / 2 + n.loss) for n in budget if n.kind == Kind.OUTPUT)
    return min(per_bin * math.sqrt(every), per_bin * math.sqrt(inside) + last)


def _worst_alias(design: Design, budget: list[Noise]) -> float:
    """The highest passband bin or line for a tone outside the band."""
    # A real tone has two images, and both may fold into one bin.
    is_twice = design.mirrored or design.history.paired or _images_meet(design)
    steady = _steady_alias(design) * (2 if is_twice else 1)
    # An alias that repeats has errors that repeat with it, so the two may add in step.
    crest = _SPUR_BIN + _SHORTEST_FRAME / (design.fft_size or math.inf)
    errors = math.hypot(_line(design, budget), _noisy_bin(design, budget, crest))
    highest = max(steady + errors, _noisy_bin(design, budget, _HIGHEST_BIN))
    return highest + sum(noise.bias for noise in budget)


def _images_meet(design: Design) -> bool:
    """In a real signal, two of an interpolator's images may lie on one frequency."""
    return design.history.path.resamples and not (design.input_complex and design.output_complex)


def _steady_alias(design: Design) -> float:
    """What the filters let by, and the window brings in from beside the passband."""
    path, weights = design.history.path, design.history.weights
    ripple, aliases = path.gains.highest / max(path.gains.lowest, 1e-15), []
    for cascade, band in zip(path.cascades, path.judged_bands, strict=True):
        later = Path(path.steps[path.steps.index(cascade) + 1 :]).decimation
        own = cascade.gains(band)
        if weights and later == 1 and not band.center:
            # With no SFDR, the leakage of a tone that does not fold is not counted.
            window = weights.shape, weights.size
            alias = alias_gain(
                transposed(cascade.filters), band.width, window, leakage=design.has_spurs
            )
        else:  # the filters behind it, or its window, leave only what folds into its own band
            alias = own.alias_ratio
        aliases.append(alias * ripple * max(own.lowest, 1e-15) / own.highest)
    return max(aliases)


def _worst_spur(design: Design, budget: list[Noise]) -> float:
    """The highest line outside the tone's main lobe, over the peak bin."""
    real = not design.input_complex
    path = design.history.path
    mirrored = design.mirrored or (real and path.has_complex_taps)
    steady = path.gains.alias_ratio if mirrored or path.resamples else 0.0
    line, bias = _line(design, budget), sum(noise.bias for noise in budget)
    if not (weights := design.history.weights):
        # An unfiltered real tone has only half of its own power in the peak.
        images = 2 if path.real_parts or (real and not path.stops_mirror_image) else 1
        if path.resamples:  # an image repeats with the rounding errors, and they may add in step
            steady *= 2 if _images_meet(design) else 1
            return steady + math.sqrt(images) * line + images * bias
        return math.hypot(steady, math.sqrt(images) * line) + images * bias
    window = lobes(weights.shape, weights.size)
    sidelobes = window.sidelobe * (2 if real else 1)  # a mirror image has sidelobes too
    steady += sidelobes
    highest = max(
        math.hypot(steady, line),
        steady + _noisy_bin(design, budget, _SPUR_BIN),
        sidelobes + _noisy_bin(design, budget, _HIGHEST_BIN),
    )
    return (highest + bias) / window.scallop


def noise_floor(design: Design) -> float | None:
    """The weakest white noise that reads within 1 dB, in dBFS a bin (or a sample, with no FFT).

    Full scale is the input's, whatever gain the taps have. None where a tone does not stay a tone,
    or where nothing rounds a 1-bit stream.
    """
    if design.tonal is not design.before_power:
        return None
    gain = design.history.tone_gain if design.in_dbfs else design.filter_gain
    if design.reads_amplitude:
        gain = 1.0  # its scale allows for every gain
    # Truncation takes half a step from a power, which is 0.6 dB of four steps.
    least = math.sqrt(4 * design.scale) if _power_rounder(design) else 0
    design = design.channel(0).before_power
    # Block floating point rounds more coarsely once the noise itself needs the room.
    faintest = _floor_beside(design, amplitude(-300)) / gain
    if not faintest:
        return None
    return amplitude_db(max(_floor_beside(design, _HIGHEST_BIN * faintest), least) / gain)


def _tables_at_one_bit(design: Design) -> float:
    """However faint its signal, a 1-bit stream meets the tables ahead of the filters at full scale.
    That is twice the power of the largest tone."""
    if design.input.width > 1:
        return 0.0
    noise = noise_by_block(design, 1.0)
    ahead = (n for link in design.links if not link.takes.history.filters for n in noise[link.name])
    share = sum(n.power for n in ahead if n.kind == Kind.TABLE)
    return 2 * share * tone_power(design.history, 1.0) * design.history.window_noise


def _floor_beside(design: Design, level: float) -> float:
    """As an rms, with every word scaled for a tone at this level."""
    tone = tone_power(design.history, level) * design.history.window_power
    budget = [noise for noise in noise_budget(design, level) if noise.kind != Kind.TABLE]
    passed = design.history.path.noise_gain
    # A 1-bit modulator shapes its noise, so what it leaves in the band is not known here.
    own = 0.0
    if design.input.width > 1:
        own = design.input.step**2 / 12 * (1 + design.input_complex) * passed
    own = own * design.history.window_noise + _tables_at_one_bit(design)
    floor = (total_noise(budget) * tone + own) / _FLOOR_SHARE
    if design.fft_size:
        # Filtered noise is denser in the passband than its mean over all bins.
        floor *= max(design.filter_gain**2 / design.history.decimation / passed, 1)
    if any(getattr(b, "rounding", None) == Rounding.TOWARD_ZERO for b in design.chain):
        # This rounding takes from the noise: sqrt(2 / pi) x step x sigma of its power, each time.
        steps = sum(math.sqrt(12 * noise.power * tone) for noise in budget)
        floor = max(floor, (math.sqrt(2 / math.pi) * steps / _FLOOR_SHARE) ** 2)
    # A magnitude that is short by d takes sqrt(pi) x d x rms from the power of complex noise.
    shrink = sum(noise.shrink for noise in budget) * math.sqrt(tone)
    floor = max(floor, math.pi * (shrink / _FLOOR_SHARE) ** 2)
    if design.fft_size:
        # What a biased rounding takes from I and Q is not spread over the bins: one may get it all.
        peak = level * design.filter_gain / (2 if design.mirrored or design.history.paired else 1)
        peak *= design.history.weights.mean if design.history.weights else 1
        bias = math.sqrt(2) * peak * sum(noise.loss for noise in budget)
        floor = floor / design.fft_size + bias**2 / _FLOOR_SHARE
    return math.sqrt(floor) * design.scale / design.output.step
