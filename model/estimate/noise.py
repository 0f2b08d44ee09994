"""The noise budget: what each rounding and table adds to fixed - float, for a test tone."""

from ..design import Design
from ..parts.noise import Noise, Tone
from ..parts.response import amplitude
from .bounds import tone_limit

#: The figures are defined for a tone this far below full scale.
TEST_LEVEL = amplitude(-1)


def tone_level(design: Design) -> float:
    """The test tone's amplitude at the input."""
    return TEST_LEVEL * tone_limit(design)


def tone_power(design: Design, level: float) -> float:
    """The power of a tone of this amplitude after the filters."""
    power = (level * _passband_gain(design)) ** 2 / (1 if design.input_complex else 2)
    # Filters after a mixer take away a real tone's mirror image, and half its power with it.
    return power / (2 if design.mirrored and design.decimation > 1 else 1)


def _passband_gain(design: Design) -> float:
    gains = design.passband_gains
    return gains.lowest if gains.passes_band else design.filter_gain


def noise_by_block(design: Design, level: float | None = None) -> dict[str, list[Noise]]:
    """For a tone of amplitude `level`; by default the test tone."""
    level = level or tone_level(design)
    source, power = level**2 / (1 if design.input_complex else 2), tone_power(design, level)
    # In a complex word, each of a real tone's images has half its amplitude.
    peak = level * _passband_gain(design) / (2 if design.mirrored or design.stream.paired else 1)
    # A filter bank may pass less of a tone than of the noise that came with it.
    ahead = power * design.stream.window_power / design.stream.window_noise
    found = {}
    for name, block, takes, gives in design.links:
        tone = Tone(
            source,
            level * design.filter_gain,
            power * takes.window_power if takes.weights else ahead,
            peak * (takes.weights.mean if takes.weights else 1),
            later=design.stream.filters[len(gives.filters) :],
        )
        found[name] = list(block.noise(takes, tone))
    return found


def noise_budget(design: Design, level: float | None = None) -> list[Noise]:
    return [noise for block in noise_by_block(design, level).values() for noise in block]


def total_noise(budget: list[Noise]) -> float:
    """For a typical tone and tuning."""
    return sum(noise.power for noise in budget) + sum(noise.bias for noise in budget) ** 2
