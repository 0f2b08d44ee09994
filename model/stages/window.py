"""The stage `window`. It takes its length from the FFT behind it."""

import math
import numbers
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..blocks.block import Block
from ..blocks.fft import MAX_SIZE
from ..blocks.window import Window, cutting_frames
from ..dsp.windows import (
    BOXCAR,
    GIVEN,
    MAX_TAPS,
    MAX_WEIGHTS,
    Shape,
    Weights,
    exact_window,
    stage_gains,
)
from ..filter_design.spurs import SpurAllowance
from ..fixed import Format, signed_width
from ..keys import parsing
from ..keys.core import CoreKeys
from ..keys.key import Topic, key
from ..keys.values import AT_RUN_TIME, loadable
from ..options import Rounding
from ..streams.stream import Stream
from ..support.errors import ZoomfftError
from .fft import FftStage
from .outline import OUTPUT, FreeWord, Outline, Words, integer_bits, word_for_tones, word_of
from .power import PowerStage
from .stage import Place, Stage, of_kind

_OVERLAPS = (0, 0.5, 0.75, 0.875)
_WINDOWS = 'give a SciPy name, with any parameters: "hann", "kaiser,14". Or list the real weights.'


def read_window(value: object) -> tuple[Any, ...]:
    """SciPy's name, and then any parameters; or the weights."""
    name, *parameters = parsing.items(value) or [None]
    if not isinstance(name, str) or not name.isidentifier():
        return _read_weights([name, *parameters])
    name = "none" if name.lower() == "boxcar" else name.lower()
    return name, *map(parsing.number(-1e6, 1e6), parameters)


def _read_weights(items: list[Any]) -> tuple[float, ...]:
    if len(items) < 2 or not all(isinstance(item, str | numbers.Real) for item in items):
        raise ValueError(_WINDOWS)
    try:
        weights = np.array(items, np.float64)
    except ValueError:
        raise ValueError(_WINDOWS) from None
    if not np.isfinite(weights).all() or weights.sum() <= 0:
        raise ValueError("the weights must be finite, with a sum above 0.")
    # Words are sized, and a plain FFT's scale is stated, for a window that peaks near 1.
    if not 0.5 <= (peak := np.abs(weights).max()) <= 2:
        raise ValueError(f"the largest weight must be 0.5 to 2. Divide them all by {peak:.6g}.")
    return tuple(weights.tolist())


def shape_of(window: tuple[Any, ...]) -> Shape:
    name, *parameters = window
    return Shape("boxcar" if name == "none" else name, tuple(parameters))


def _read_overlap(value: object) -> float:
    with suppress(ValueError):
        if (share := parsing.number(0, 1)(value)) in _OVERLAPS:
            return share
    raise ValueError("give 0, 0.5, 0.75 or 0.875.")


@dataclass(frozen=True)
class WindowRuntime:
    window: bool = key(loadable, "BOOL", "let the weights be loaded", default=False)


@dataclass(frozen=True, kw_only=True)
class WindowStage(Stage):
    """Cuts samples into frames for the FFT behind it, and weights them."""

    block, topic = "window", Topic.FFT

    window: tuple[Any, ...] | None = key(
        read_window,
        "NAME",
        "a SciPy window, such as hann or kaiser,14; a list of window_taps x fft_size weights; or "
        "none (default: a Kaiser window that meets the targets; none for an fft core)",
        hints={"true": f"give a window's name. {AT_RUN_TIME} window."},
    )
    window_taps: int = key(
        parsing.whole_number(1, MAX_TAPS),
        "N",
        f"frames that the window spans, 1 to {MAX_TAPS}; more than 1 makes a polyphase filter "
        "bank (default 1)",
        default=1,
    )
    overlap: float = key(
        _read_overlap,
        "SHARE",
        "the share of a frame that the next one repeats: 0, 0.5, 0.75 or 0.875 (default 0)",
        default=0,
    )
    length: int | None = key(
        parsing.whole_number(8, MAX_SIZE),
        "N",
        "samples in each frame, from 8 up; zeros follow them to fill the FFT (default: fft_size)",
    )
    runtime: WindowRuntime = WindowRuntime()

    @property
    def shape(self) -> Shape | None:
        """The one that the user named or listed."""
        if self.window is None:
            return None
        if not isinstance(self.window[0], str):
            return Shape(GIVEN, self.window, self.window_taps)
        return shape_of(self.window)

    @property
    def shapes_response(self) -> str | None:
        return "window" if self.window else None

    def share(self, sizes: tuple[int, ...]) -> float:
        """The part of a frame that it fills."""
        if self.length is None:
            return 1.0
        if self.length > sizes[-1]:
            raise ZoomfftError(
                f"the window's length is {self.length}, and the FFT has {sizes[-1]} points. Give a "
                "larger fft_size, or window_taps for a window over several frames."
            )
        is_plain = self.window_taps == 1 and not (self.overlap or self.runtime.window)
        if len(sizes) > 1 or (self.length < sizes[-1] and not is_plain):
            raise ZoomfftError(
                "a window with its own length cannot have window_taps, overlap, runtime.window or "
                "runtime.fft_size. Leave out length, or those."
            )
        return self.length / sizes[-1]

    def check(self, keys: CoreKeys, earlier: Sequence[Stage], later: Sequence[Stage]) -> None:
        if not any(of_kind(FftStage, later)):
            raise ZoomfftError(
                "a window takes its length from the fft behind it, and there is none. Add one."
            )
        combines = any(max(power.counts) > 1 for power in of_kind(PowerStage, later))
        if keys.in_packets and self.overlap and not combines:
            raise ZoomfftError(
                "each packet gives one frame, so overlap needs several power_frames to act on. "
                "Give those, or leave out overlap."
            )

    def outline(self, place: Place) -> "WindowOutline":
        history = place.stream.history
        sizes = next(of_kind(FftStage, place.later)).sizes(history.output_rate, place.earlier)
        spurs = spur_allowance(place, self, self, sizes, mixed=history.mixed)
        shape = spurs.window(history.path.gains.alias_ratio)
        _check_one_table(shape, sizes)
        return WindowOutline(
            output_width=self.output_width,
            rounding=self.rounding,
            shape=shape,
            size=sizes[-1],
            hops=round(1 / (1 - self.overlap)),
            # A plain window keeps the phase of a short-time Fourier transform. A power has none.
            keeps_phase=self.window_taps > 1 and not any(of_kind(PowerStage, place.later)),
            loaded_fraction=math.ceil(spurs.dynamic_range / 6.02) if self.runtime.window else None,
            in_packets=place.keys.in_packets,
            hides_leakage=not spurs.plain_dft,
        )


def window_ahead_of_fft(stages: Sequence[Stage]) -> WindowStage | None:
    """The window of the first FFT among them."""
    first = next((own for own in stages if isinstance(own, WindowStage | FftStage)), None)
    return first if isinstance(first, WindowStage) else None


def spur_allowance(
    place: Place, stage: Stage, window: WindowStage | None, sizes: tuple[int, ...], *, mixed: bool
) -> SpurAllowance:
    """For a `stage` that is the `window`, or stands ahead of it. With no FFT, `sizes` is empty."""
    keys, taps = place.keys, window.window_taps if window else 1
    if sizes and taps * sizes[-1] > MAX_WEIGHTS:
        raise ZoomfftError(
            f"window_taps x fft_size is {taps * sizes[-1]}, and the limit is {MAX_WEIGHTS}. "
            f"Give window_taps = {MAX_WEIGHTS // sizes[-1]} or less, or a smaller size."
        )
    shape = window.shape if window else BOXCAR
    share = window.share(sizes) if window and sizes else 1.0
    if share < 1 and shape and shape.listed and len(shape.parameters) != share * sizes[-1]:
        raise ZoomfftError(
            f"window has {len(shape.parameters)} weights, and length is {share * sizes[-1]:g}. "
            "Make the two agree."
        )
    if sizes and shape and shape.listed and len(shape.parameters) != share * taps * sizes[-1]:
        raise ZoomfftError(
            f"window has {len(shape.parameters)} weights, and window_taps x fft_size is {taps} x "
            f"{sizes[-1]}. Give {taps * sizes[-1]} weights, or change those keys."
        )
    biased = (Rounding.FLOOR, Rounding.TOWARD_ZERO)
    return SpurAllowance(
        dynamic_range=keys.usual_target,
        alias_share=place.alias_share,
        sizes=sizes,
        shape=shape,
        taps=taps,
        share=share,
        components=place.stream.components,
        mirrored=place.stream.history.from_real and (mixed or bool(sizes)),
        plain_dft=bool(sizes) and (not window or (bool(window.window) and not mixed)),
        noisy=bool(keys.sqnr) or any(own.rounding in biased for own in (stage, *place.others)),
    )


def _check_one_table(shape: Shape, sizes: tuple[int, ...]) -> None:
    """The hardware takes every so many of the largest size's weights."""
    for size in sizes[:-1]:
        every = exact_window(shape, sizes[-1])[:: sizes[-1] // size]
        if not np.allclose(every, exact_window(shape, size), rtol=0, atol=1e-9):
            raise ZoomfftError(
                f"the window {str(shape)!r} has another shape at each size, so one table cannot "
                'serve them all. Choose one such as "hann" or "kaiser,14", or leave out '
                "runtime.fft_size."
            )


@dataclass(frozen=True, kw_only=True)
class WindowOutline(Outline):
    shape: Shape
    #: The largest.
    size: int
    hops: int
    keeps_phase: bool
    #: If weights can be loaded: the fraction bits that any need, however few its own could do with.
    loaded_fraction: int | None
    in_packets: bool
    hides_leakage: bool

    @property
    def _multiplies(self) -> bool:
        return not self.shape.flat or self.loaded_fraction is not None

    @property
    def spreading_loss(self) -> float:
        return 1 if self._multiplies else 0

    def free_words(self, level: float) -> dict[str, FreeWord]:
        if not self._multiplies:
            return {}
        weights = FreeWord(least=self.loaded_fraction) if self.loaded_fraction else FreeWord()
        return {"weights": weights, OUTPUT: FreeWord(level + 1)}

    def build(self, stream: Stream, words: Words) -> list[Block]:
        window = cutting_frames(stream, self.size, self.rounding, in_packets=self.in_packets)
        rotates = self.keeps_phase and self.hops > 1
        window = replace(window, hops=self.hops, rotates=rotates, hides_leakage=self.hides_leakage)
        if self._multiplies:
            window = replace(window, weights=self._weights(words))
        elif self.shape.share < 1:
            window = replace(window, weights=Weights.rounded(self.shape, self.size, 0))
            if not self.output_width:
                return [window]
        elif not self.output_width:
            return [window] if self.hops > 1 or stream.history.needs_window else []
        return [replace(window, output=self._output(window, words))]

    def _weights(self, words: Words) -> Weights:
        weights = Weights.rounded(self.shape, self.size, words.bits["weights"])
        if self.loaded_fraction is None:
            return weights
        # Wide enough for a weight of 1, whatever its own are.
        width = max(weights.width, signed_width(0, 1 << weights.fraction), words.table_width)
        return replace(weights, loadable_width=width)

    def _output(self, window: Window, words: Words) -> Format:
        peaks = words.peaks.times(stage_gains(window.weights, 0)[0])
        if self.output_width:
            return word_for_tones(self.output_width, peaks)
        fraction = max(words.bits[OUTPUT], words.faint_fraction) - peaks.gain_bits
        return word_of(integer_bits(peaks.any_input), min(fraction, window.product_fraction))

    @property
    def plain(self) -> Self:
        return replace(self, hops=1, in_packets=False)
