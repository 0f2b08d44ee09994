"""What a measurement found, and the worst of several."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, astuple, dataclass, field, replace
from itertools import chain

from ..design.structure import Figures
from ..streams.settings import Point
from .noise import NoiseReading
from .spurs import ToneResult
from .worst import ToneSpectrum

#: Float rounding, in dB: a filter that rejects nothing has a target of 0, and may read -1e-15.
_ULPS = 1e-12


@dataclass(frozen=True)
class Measurement:
    """Where settings restart the chain, the worst at all the points that were measured.

    `typical_sqnr` and `noise_floor` are then those after reset.
    """

    #: The worst of all the tones. An exact SQNR is infinite.
    figures: Figures
    targets: Figures
    #: The median over the passband tones; the noise budget predicts this.
    typical_sqnr: float
    #: The mean power of an output sample or bin for the test tone, ahead of any power detector.
    tone_power: float
    #: The taps' furthest departure from their nominal gain in the passband, in dB.
    ripple: float | None
    #: Those in the passband; the same at `Design.tonal`, if that ends sooner; and those outside.
    tones: tuple[ToneResult, ...]
    inner_tones: tuple[ToneResult, ...]
    outside_tones: tuple[ToneResult, ...]
    #: In dBFS. None if left out for size, and -inf if the core adds no error at any level.
    weakest_tone: float | None
    #: The test tone over the weakest, in dB. Neither SFDR nor alias rejection exceeds it.
    output_range: float
    #: The furthest that a tone read from its promised level, and the most that it may, in dB.
    #: Like the ripple, it is None where no tone stays a tone.
    level_error: float | None
    level_limit: float | None
    #: As the caller stated it, in dBFS, and what noise at and above it read.
    noise_floor: float | None
    noise: tuple[NoiseReading, ...]
    #: In dBFS: the most that a floor can be, by the weakest tone and the input's step.
    highest_floor: float
    #: What was cut down or left out, a phrase for each.
    shortened: tuple[str, ...]
    #: For each point that was measured, in rising order. Empty if there is only the one.
    by_point: Mapping[Point, "Measurement"] = field(default_factory=dict)
    #: For each figure that was measured, by its name: the tone that set it.
    worst: Mapping[str, ToneSpectrum] = field(default_factory=dict, compare=False)

    def __repr__(self) -> str:
        return f"<Measurement: {self.summary}>"

    @property
    def summary(self) -> str:
        figures = asdict(self.figures).items()
        return ", ".join(f"{name} {own:.1f} dB" for name, own in figures if own is not None)

    @property
    def every_tone(self) -> tuple[ToneResult, ...]:
        return self.tones + self.inner_tones + self.outside_tones

    @property
    def magnitude_error(self) -> float | None:
        """Behind `polar`: the largest, as a share of full scale."""
        return _most(tone.magnitude_error for tone in self.tones)

    @property
    def phase_error(self) -> float | None:
        """The same in degrees, where a value has half of the test tone's magnitude or more."""
        return _most(tone.phase_error for tone in self.tones)

    @property
    def noise_error(self) -> float | None:
        """The furthest that noise at or above the floor read from its true level, in dB."""
        return max((abs(reading.error) for reading in self.noise), default=None)

    @property
    def missed(self) -> list[str]:
        """The names of the promises that were not met, or that could not be measured."""
        figures = asdict(self.figures)
        met = {
            name: target is None or (figures[name] is not None and figures[name] >= target - _ULPS)
            for name, target in asdict(self.targets).items()
        }
        error, limit = self.level_error, self.level_limit
        met["level"] = error is None or limit is None or error <= limit
        is_a_floor = self.noise_floor is None or self.noise_floor <= self.highest_floor
        met["noise_floor"] = is_a_floor and all(reading.true for reading in self.noise)
        at_a_point = {name for one in self.by_point.values() for name in one.missed}
        return [name for name, kept in met.items() if not kept or name in at_a_point]


def worst_of(by_point: Mapping[Point, Measurement], reset: Point) -> Measurement:
    each = list(by_point.values())
    figures = zip(*(astuple(one.figures) for one in each), strict=True)
    tones = tuple(chain.from_iterable(one.tones for one in each))
    cuts: dict[str, dict[Point, None]] = {}
    for point, one in by_point.items():
        for phrase in one.shortened:
            # What is left out is named. The counts would be too many for a verdict.
            left_out = phrase.startswith("no ")
            cuts.setdefault(phrase if left_out else "fewer or shorter tones", {})[point] = None
    return replace(
        by_point[reset],
        figures=Figures(*map(least, figures)),
        ripple=_most(one.ripple for one in each),
        tones=tones,
        inner_tones=tuple(chain.from_iterable(one.inner_tones for one in each)),
        outside_tones=tuple(chain.from_iterable(one.outside_tones for one in each)),
        weakest_tone=_most(one.weakest_tone for one in each),
        output_range=min(one.output_range for one in each),
        level_error=_most(one.level_error for one in each),
        level_limit=_most(one.level_limit for one in each),
        noise=tuple(chain.from_iterable(one.noise for one in each)),
        shortened=tuple(
            f"{phrase} at " + ("each setting" if len(points) == len(each) else listed(points))
            for phrase, points in cuts.items()
        ),
        by_point=dict(by_point),
        worst={
            name: min(ones, key=lambda one: getattr(one.figures, name)).worst[name]
            for name in asdict(each[0].figures)
            if (ones := [one for one in each if name in one.worst])
        },
    )


def listed(points: Iterable[Point]) -> str:
    """As "decimation 16, 32", or with several settings "(decimation, fft_size) (16, 64), ..."."""
    values = [point.values for point in points]
    if len(values[0]) == 1:
        return f"{next(iter(values[0]))} " + ", ".join(str(*own.values()) for own in values)
    return f"({', '.join(values[0])}) " + ", ".join(str(tuple(own.values())) for own in values)


def _most(figures: Iterable[float | None]) -> float | None:
    return max((figure for figure in figures if figure is not None), default=None)


def least(figures: Iterable[float | None]) -> float | None:
    return min((figure for figure in figures if figure is not None), default=None)
