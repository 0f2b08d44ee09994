"""The values of the settings that restart a core, at which the checks run."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from zoomfft.model.design.design import Design
from zoomfft.model.streams.settings import PLURALS, Point, Setting

#: Up to so many values of a setting all run. Of more: the ends, that after reset, and a seeded few.
MAX_VALUES, SAMPLED_VALUES = 16, 6
_FEW_FRAMES = 3


def listed_settings(design: Design) -> list[Setting]:
    """Those that have a list of allowed values, and so a place in a `Point`."""
    return [setting for setting in design.config if setting.allowed]


def plural(setting: Setting) -> str:
    """What to call several of its values."""
    return (
        f"{PLURALS[setting.key]} of {setting.stage}" if setting.prefixed else PLURALS[setting.key]
    )


def usual_point(design: Design) -> Point:
    """Where most checks run."""
    return Point(**{setting.name: _usual_value(setting) for setting in listed_settings(design)})


def _usual_value(setting: Setting) -> int:
    """As quick as can be, but with every stage of the FFT in use, and with frames to combine."""
    if setting.key == "fft_size":
        return setting.allowed[-1]
    if setting.key == "power_frames" and setting.allowed[1] <= _FEW_FRAMES:
        return setting.allowed[1]
    return setting.allowed[0]


def as_usual(design: Design) -> Design:
    return design.at_point(usual_point(design))


def planned_points(design: Design, seed: int) -> tuple[Point, ...]:
    """In order of importance: the usual one, each setting's ends, that after reset, and the rest.

    While one setting moves, the others are as low as they go.
    """
    settings, usual = listed_settings(design), usual_point(design)
    lowest = Point(**{setting.name: setting.allowed[0] for setting in settings})

    def each(values: Callable[[Sequence[int]], Iterable[int]]) -> Iterator[Point]:
        for setting in settings:
            base = usual if setting.key == "fft_size" else lowest
            yield from (base.but(**{setting.name: value}) for value in values(setting.allowed))

    def sample(values: Sequence[int]) -> Iterable[int]:
        """Spread evenly over the octaves, as the CIC's shifts are."""
        if len(values) <= MAX_VALUES:
            return values
        odds, rng = np.gradient(np.log(values)), np.random.default_rng(seed)
        return sorted(rng.choice(values, SAMPLED_VALUES, False, odds / odds.sum()).tolist())

    ends = each(lambda values: (values[0], values[-1]))
    return tuple(dict.fromkeys([usual, *ends, design.point, *each(sample)]))
