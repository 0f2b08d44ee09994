"""The stage `filter`: low-pass filters that change the rate, or the user's own."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import takewhile

from ..blocks.real import RealStage
from ..filter_design.decimation import (
    Decimation,
    narrowed,
    plan_filters,
    refuse_filters,
    within_reach,
)
from ..filter_design.factor import decimation_for_resolution, decimation_for_span
from ..filter_design.mask import RIPPLE, Mask
from ..filter_design.own_filters import fine_enough_to_load, own_filters
from ..filter_design.resampling import Resampling, plan_resampling
from ..filter_design.spurs import SpurAllowance
from ..keys.core import CoreKeys
from ..keys.key import key
from ..keys.parsing import number, one_of, positive_frequency, whole_number
from ..keys.taps import GivenTaps, KaiserRecipe, OwnFilter, read_filters, read_taps
from ..keys.values import AT_RUN_TIME, loadable, one_value, several
from ..limits import MAX_DECIMATION, MAX_INTERPOLATION
from ..options import Method
from ..support.errors import ZoomfftError
from .fft import FftStage
from .filter_outline import FilterOutline
from .mixer import MixerStage
from .stage import Place, Stage, of_kind
from .window import spur_allowance, window_ahead_of_fft

DEFAULT_PASSBAND = 0.78125
#: With none of these, a stage leaves its rate to the resolution of an FFT.
RATE_KEYS = ("decimation", "interpolation", "output_rate", "span", "stages", "taps")
_read_decimation = whole_number(1, MAX_DECIMATION)


@dataclass(frozen=True)
class FilterRuntime:
    decimation: Sequence[int] = key(
        several(_read_decimation), "VALUES", "the other factors", default=()
    )
    taps: bool = key(loadable, "BOOL", "let the last filter's taps be loaded", default=False)


@dataclass(frozen=True, kw_only=True)
class FilterStage(Stage):
    """Low-pass filters that lower or raise the rate, or your own filters."""

    block = "filter"
    parts = (
        "cic",
        "half bands",
        "decimator",
        "complex filter",
        "overlap save",
        "resampler",
        "cic interpolator",
    )

    decimation: int | None = key(
        _read_decimation,
        "N",
        f"the input rate divided by the output rate, 1 to {MAX_DECIMATION} (required with a "
        "filter, unless another key sets its rate)",
        hints=one_value("decimation"),
        replaces=("span", "resolution", "output_rate"),
    )
    interpolation: int | None = key(
        whole_number(1, MAX_INTERPOLATION),
        "N",
        f"the output rate divided by the input rate, 1 to {MAX_INTERPOLATION}; with decimation "
        "too, the rate changes by that fraction (default 1)",
        replaces=("span", "resolution", "output_rate"),
    )
    output_rate: float | None = key(
        positive_frequency,
        "HZ",
        "output samples a second; it sets both interpolation and decimation (default: from those)",
        replaces=("decimation", "interpolation", "span", "resolution"),
    )
    span: float | None = key(
        positive_frequency,
        "HZ",
        "the least width of the band that is free of aliases; it sets the decimation (default: "
        "from the decimation)",
        replaces=("decimation", "interpolation", "output_rate", "stages", "taps"),
    )
    passband: float | None = key(
        number(0.01, 0.98),
        "SHARE",
        "the share of the lower of the two rates that is free of aliases and images, 0.01 to 0.98 "
        f"(default {DEFAULT_PASSBAND})",
    )
    stages: tuple[OwnFilter, ...] | None = key(
        read_filters,
        "LIST",
        "your own filters, as in '[{decimation=2, taps=[1,2,1]}, ...]' (default: zoomfft designs "
        "the filters)",
        replaces=("span", "resolution", "taps"),
    )
    taps: GivenTaps | None = key(
        read_taps,
        "TAPS",
        "your own single filter: numbers such as 1,2,1 or 1,0.5-1j, a file of them, or a Kaiser "
        "design such as '{length=115, cutoff=3000, attenuation=96}' (default: zoomfft designs the "
        "filters)",
        hints={"true": f"give the taps. {AT_RUN_TIME} taps."},
        replaces=("span", "resolution", "stages"),
    )
    method: Method = key(
        one_of(*Method),
        "NAME",
        "direct, or overlap-save to run the last filter by FFT, which is cheaper for long ones "
        "(default direct)",
        default=Method.DIRECT,
    )
    runtime: FilterRuntime = FilterRuntime()

    def __post_init__(self) -> None:
        self._check_resampling()
        if self.decimation and self.span:
            raise ZoomfftError("decimation and span each set the same factor. Give one of them.")
        if self.stages and self.taps:
            raise ZoomfftError(
                "stages and taps both give filters. Use taps for one stage, or stages for several."
            )
        if self.own and self.span:
            raise ZoomfftError("your own filters need a stated factor. Give decimation, not span.")
        if self.stages and self.decimation not in (None, self._own_factor):
            raise ZoomfftError(
                f"decimation = {self.decimation}, but the stages decimate by {self._own_factor}. "
                "Leave it out, or make them agree."
            )
        if self.runtime.decimation and self.own:
            raise ZoomfftError(
                "runtime.decimation needs the designer's own filters, which hold their figures at "
                "every value. Leave it out, or stages and taps."
            )
        if self.runtime.taps and self.own and self.own[-1].is_complex:
            raise ZoomfftError(
                "complex taps cannot be loaded. Leave out runtime.taps, or give real taps between "
                "two mixers."
            )
        if self.runtime.decimation and not self.decimation:
            raise ZoomfftError(
                "runtime.decimation needs decimation too, for the value after reset. Give that, "
                "and no span or resolution."
            )
        self.check_allowed("decimation")

    def _check_resampling(self) -> None:
        if self.output_rate and (self.decimation or self.interpolation):
            raise ZoomfftError(
                "output_rate sets decimation and interpolation. Give it, or those two."
            )
        rivals = {
            "span": self.span,
            "stages": self.stages,
            "runtime.decimation": self.runtime.decimation,
        }
        name = "output_rate" if self.output_rate else "interpolation"
        for rival, value in rivals.items():
            if value and (self.output_rate or self.interpolation not in (None, 1)):
                raise ZoomfftError(
                    f"{rival} is only for a filter that decimates. Leave out it or {name}."
                )

    @property
    def own(self) -> tuple[OwnFilter, ...]:
        """The user's own filters."""
        if self.taps:
            return (OwnFilter(1 if self.decimation is None else self.decimation, self.taps),)
        return () if self.stages is None else self.stages

    @property
    def _own_factor(self) -> int:
        return math.prod(own.decimation for own in self.own)

    @property
    def follows_resolution(self) -> bool:
        return not any(getattr(self, name) for name in RATE_KEYS)

    @property
    def filters(self) -> bool:
        if self.own or self.runtime.decimation:
            return True
        if self.interpolation:
            return self.interpolation != self._stated_decimation
        return self.decimation != 1

    @property
    def _stated_decimation(self) -> int:
        return 1 if self.decimation is None else self.decimation

    @property
    def shapes_response(self) -> str | None:
        return "filters" if self.own else None

    def check(self, keys: CoreKeys, earlier: Sequence[Stage], later: Sequence[Stage]) -> None:
        if self.span or self.output_rate:
            keys.require_sample_rate()
        if self.output_rate and any(
            own.runtime.decimation for own in of_kind(FilterStage, earlier)
        ):
            raise ZoomfftError(
                "its input rate changes at run time, so it has no one output_rate. Give "
                "interpolation and decimation."
            )
        if not self.follows_resolution:
            return
        fft = next(of_kind(FftStage, later), None)
        if not fft or not fft.resolution or any(of_kind(FilterStage, _until_fft(later))):
            raise ZoomfftError(
                "decimation is missing. Give the total factor, or interpolation, or span or "
                "output_rate in Hz" + (", or the FFT's resolution." if fft else ".")
            )

    def factor(self, place: Place, passband: float) -> int:
        """After reset."""
        stream = place.stream
        rate = stream.history.output_rate
        if self.own:
            return self._own_factor
        if self.decimation:
            return self.decimation
        if self.span:
            span = self._span_with_mirror(place, passband) if stream.complex else self.span
            return decimation_for_span(span, rate, passband, one_sided=not stream.complex)
        fft = next(of_kind(FftStage, place.later))
        assert fft.resolution
        return decimation_for_resolution(fft.resolution, rate, fft.stated_size)

    def _span_with_mirror(self, place: Place, passband: float) -> float:
        """Behind a mixer with real input, a band stops where its mirror image begins. What it
        lacks on that side, it must have on the other."""
        assert self.span
        history = place.stream.history
        if not history.from_real:
            return self.span
        zone = history.input_rate / 2
        if self.span > zone:
            raise ZoomfftError(
                f"a span of {self.span:g} Hz is out of reach: real samples hold only half their "
                f"rate. The nearest is {zone:g} Hz."
            )
        centers = (history.path.for_channel(n).center for n in range(place.stream.channels))
        room = min(min(share, 1 - share) for share in (float(2 * c % 1) for c in centers)) * zone
        # An FFT's clean bins keep a main lobe away, which is this share of the filters' band.
        lobe = self._spurs(place, self.span / passband).mirror_guard / passband
        if room >= self.span * (1 / 2 + lobe):
            return self.span
        wider = (self.span - room) / max(1 / 2 - lobe, 0.01)
        rate = history.output_rate
        # With no decimation left, a short frame's lobes may take more than the wider band gains.
        if wider > passband * rate / 2:
            guard = self._spurs(place, rate).mirror_guard * rate
            if zone - 2 * guard < self.span:
                return self.span
        return max(min(wider, rate), self.span)

    def _ratio_for_rate(self, place: Place) -> Fraction:
        rate = Fraction(str(place.keys.sample_rate)) * place.stream.history.ratio
        asked = Fraction(str(self.output_rate)) / rate
        # A float holds a rate such as 1e6 / 3 only to its last digit.
        ratio = asked.limit_denominator(MAX_DECIMATION)
        if ratio.numerator > MAX_INTERPOLATION or not math.isclose(ratio, asked, rel_tol=1e-15):
            raise ZoomfftError(
                f"output_rate is {float(asked):.15g} times the {float(rate):.12g} S/s that it "
                f"takes. The most are an interpolation of {MAX_INTERPOLATION} and a decimation of "
                f"{MAX_DECIMATION}. Give those two, or a rate with a simpler ratio."
            )
        return ratio

    def outline(self, place: Place) -> FilterOutline:
        if self.output_rate:
            up, down = self._ratio_for_rate(place).as_integer_ratio()
            return replace(self, output_rate=None, interpolation=up, decimation=down).outline(place)
        if self.interpolation:
            up, down = self.interpolation, self._stated_decimation
            if not self.own:
                up, down = Fraction(up, down).as_integer_ratio()
            if up > 1:
                return self._resampling(place, up, down)
            return replace(self, interpolation=None, decimation=down).outline(place)
        passband, plan = self._wanted_passband(place), Decimation()
        if self.own:
            rate = place.stream.history.output_rate if place.keys.sample_rate else None
            *ahead, last = own_filters(self.own, rate, place.keys.usual_target)
            if self.runtime.taps:
                last = fine_enough_to_load(last, place.keys.usual_target)
            plan = Decimation(None, (*ahead, last))
            later = of_kind(FilterStage, _until_fft(place.later))
            if not self.passband and any(stage.filters for stage in later):
                passband = 0
        elif self.runtime.decimation or self.factor(place, passband) > 1:
            passband, plan = self._designed(place, passband)
        elif self.runtime.taps:
            raise ZoomfftError("runtime.taps needs a filter. Raise decimation, or give it taps.")
        else:
            passband = min(1 if self.passband is None else self.passband, _passband_so_far(place))
        if self.method == Method.OVERLAP_SAVE and not plan.firs:
            raise ZoomfftError("overlap-save needs an FIR filter. Give taps, or leave out method.")
        return FilterOutline(
            output_width=self.output_width,
            rounding=self.rounding,
            plan=plan,
            clean_share=passband,
            loadable=self.runtime.taps,
            method=self.method,
            reset=self.decimation if self.runtime.decimation else None,
            may_prune=not place.keys.in_packets or place.stream.history.path.memoryless,
        )

    def _resampling(self, place: Place, up: int, down: int) -> FilterOutline:
        if self.method == Method.OVERLAP_SAVE:
            raise ZoomfftError(
                "overlap-save does not interpolate. Leave out method, or give it to a filter "
                "stage of its own."
            )
        if self.runtime.taps:
            raise ZoomfftError(
                "a filter that interpolates cannot load taps. Leave out runtime.taps, or give it "
                "to a filter stage of its own."
            )
        passband = DEFAULT_PASSBAND if self.passband is None else self.passband
        history = place.stream.history
        if self.own:
            rate = history.output_rate * up if place.keys.sample_rate else None
            (fir,) = own_filters(self.own, rate, place.keys.usual_target)
            if isinstance(self.taps, KaiserRecipe):  # it is a low-pass filter with a gain of 1
                fir = replace(fir, taps=tuple(up * tap for tap in fir.taps))
            plan = Resampling(Decimation(), (replace(fir, interpolation=up),))
        else:
            spurs = self._spurs(place, history.output_rate * up / down)
            if up > down:  # a window sees its band from further off than any alias lies
                spurs = replace(spurs, sizes=())
            # In a real signal two images may meet, and a window's sidelobes add to one.
            is_real = history.from_real or any(of_kind(RealStage, place.later))
            spurs = replace(spurs, mirrored=is_real or bool(spurs.sizes))
            if not self.passband:
                passband = spurs.widest_cheap_passband(passband)
            mask = replace(spurs.mask(1, passband), ripple=self._ripple(place))
            plan = plan_resampling(mask, up, down)
        return FilterOutline(
            output_width=self.output_width,
            rounding=self.rounding,
            plan=plan.front,
            resamplers=plan.filters,
            clean_share=passband * min(down / up, 1),
            loadable=False,
            reset=None,
            may_prune=True,
        )

    def _ripple(self, place: Place) -> float:
        """The stages whose filters are designed share it."""
        others = of_kind(FilterStage, place.others)
        return RIPPLE / (1 + sum(stage.filters and not stage.own for stage in others))

    def _wanted_passband(self, place: Place) -> float:
        """A filter that keeps the rate cannot clean more than the filters before it left clean."""
        if self.passband:
            return self.passband
        if self.own and self._own_factor == 1:
            return min(DEFAULT_PASSBAND, _passband_so_far(place))
        return DEFAULT_PASSBAND

    def _designed(self, place: Place, wanted: float) -> tuple[float, Decimation]:
        """The filters, with the passband that they keep."""
        decimation, choices = self.factor(place, wanted), tuple(self.allowed("decimation"))
        spurs = self._spurs(place, place.stream.history.output_rate / decimation)

        def mask_for(passband: float) -> Mask:
            mask = spurs.mask(choices[0] if choices else decimation, passband)
            ripple = self._ripple(place)
            return replace(mask, choices=choices, loadable=self.runtime.taps, ripple=ripple)

        mask = mask_for(wanted)
        # The default passband may give way where the output marks its clean bins, or a span says
        # what must be clean. Rates at run time could take most of it, so the user must agree.
        if not self.passband and (spurs.sizes or self.span):
            mask = mask_for(spurs.widest_cheap_passband(wanted))
            if not choices or within_reach(mask.without_window):
                mask = narrowed(mask)
            if self.span:
                mask = replace(mask, decimation=self.factor(place, mask.passband))
        if (plan := plan_filters(mask)) is None:
            raise refuse_filters(mask, mask_for, spurs.widest_cheap_passband(mask.passband - 0.001))
        return mask.passband, plan

    def _spurs(self, place: Place, output_rate: float) -> SpurAllowance:
        """It allows for the window that is still to come, and for a real tone's mirror image."""
        stream, later = place.stream, place.later
        fft = next(of_kind(FftStage, later), None)
        between = _until_fft(later)
        mixed = stream.history.mixed or any(of_kind(MixerStage, between))
        sizes: tuple[int, ...] = ()
        # Only the factors that are stated count. With more, a window would reach less far.
        rest = math.prod(min(own._factors) for own in of_kind(FilterStage, between))
        if fft:
            sizes = fft.sizes(output_rate / rest, (*place.earlier, self, *between))
        spurs = spur_allowance(place, self, window_ahead_of_fft(later), sizes, mixed=mixed)
        return replace(spurs, later_decimation=rest)

    @property
    def _factors(self) -> Sequence[int]:
        if self.runtime.decimation:
            return self.allowed("decimation")
        return [self.decimation if self.decimation else self._own_factor]


def _passband_so_far(place: Place) -> float:
    """Behind an interpolator, the whole band is clean."""
    path = place.stream.history.path
    return path.passband if path.oversampling == 1 else 1.0


def _until_fft(stages: Sequence[Stage]) -> list[Stage]:
    return list(takewhile(lambda stage: not isinstance(stage, FftStage), stages))
