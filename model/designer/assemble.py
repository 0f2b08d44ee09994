"""The designer's steps, in order."""

import math
from contextlib import suppress
from dataclasses import astuple, replace
from typing import Any

import numpy as np

from ..blocks.block import TooSlowError
from ..blocks.fft import MAX_SIZE, Fft
from ..blocks.mixer import tuning_word
from ..blocks.offset_binary import OffsetBinary
from ..design import Design, Figures, Requested
from ..estimate.folding import TooManyMultipliersError, fold, weight_without_multipliers
from ..fixed import Format
from ..limits import MAX_CLOCKS
from ..options import (
    FFT_CORES,
    Architecture,
    Coding,
    Control,
    Core,
    Direction,
    Framing,
    InputType,
    Multiplier,
    Order,
    Rounding,
    Scaling,
)
from ..parts.filters import Filter, total_decimation
from ..parts.response import chain_gains
from ..parts.settings import Point
from ..parts.windows import BOXCAR, MAX_WEIGHTS, Shape, exact_window
from ..readers import Runtime, Stage
from ..requirement import Requirement
from ..support.errors import ZoomfftError
from . import rules, targets, words
from .clocks import choose_clocks
from .decimation import (
    Decimation,
    NoFiltersError,
    narrowed,
    plan_filters,
    refuse_filters,
    within_reach,
)
from .factor import decimation_for_resolution, decimation_for_span
from .fft_outline import FftOutline
from .mask import Mask
from .notes import notes_on
from .outline import Outline
from .own_filters import own_filters
from .receivers import with_channels, with_lanes, with_settings
from .spectra import widest_output, with_overlap, with_power
from .spurs import SpurAllowance

DEFAULT_DYNAMIC_RANGE = 96.0
DEFAULT_PASSBAND = 0.78125
DEFAULT_SIZE = 1024
#: The filters' share of the allowed ghost: as a rule, and where the user's widths leave rounding
#: errors that need nearly all of it.
_ALIAS_SHARE, _STRICT_ALIAS_SHARE = 0.7, 0.15


def make_design(keys: Requirement) -> Design:
    rules.check_combination(keys)
    try:
        design = _meeting_targets(keys)
    except words.OutOfReachError as error:
        raise targets.refusal(keys, error, _can_be_met) from None
    return replace(design, notes=notes_on(design, keys, keys.passband or DEFAULT_PASSBAND))


def _can_be_met(keys: Requirement) -> bool:
    try:
        _meeting_targets(keys)
    except ZoomfftError:
        return False
    return True


def _meeting_targets(keys: Requirement) -> Design:
    try:
        return _design(keys, _outline(keys, _ALIAS_SHARE))
    except words.OutOfReachError:
        # The usual filters exist, so a refusal of stricter ones would ask for a needless change.
        with suppress(words.OutOfReachError, NoFiltersError):
            return _design(keys, _outline(keys, _STRICT_ALIAS_SHARE))
        raise


def _design(keys: Requirement, outline: Outline) -> Design:
    targets.check_measurable(keys, outline)
    asked = aim = targets.asked_figures(keys, outline)
    design = _cheapest(keys, outline, aim)
    # The words are sized for the settings that are worst as a rule. Another may be a little worse.
    while (short := targets.shortfall(design, asked)) > 1e-6:
        aim = Figures(*(figure and figure + short + 0.1 for figure in astuple(aim)))
        design = _cheapest(keys, outline, aim)
    return targets.with_targets(design, keys, outline)


def _cheapest(keys: Requirement, outline: Outline, aim: Figures) -> Design:
    designs = _candidates(keys, outline, aim)
    design, cost = min(((d, fold(d).cost) for d in designs), key=lambda each: each[1].weight)
    limit = keys.max_multipliers
    if limit is not None and cost.multipliers > limit:
        if outline.fft and outline.fft.stages > 4:
            sparing = replace(outline, fft=replace(outline.fft, radix=16))
            with suppress(words.OutOfReachError):
                designs += _candidates(keys, sparing, aim)
        design = _with_least_logic([replace(d, max_multipliers=limit) for d in designs])
    return replace(design, max_multipliers=limit)


def _candidates(keys: Requirement, outline: Outline, aim: Figures) -> list[Design]:
    """A design for each architecture that keeps up, with no limit on its multipliers yet."""
    designs: list[Design] = []
    errors: list[ZoomfftError] = []
    sized: dict[bool, Design] = {}
    for architecture in _architectures(keys, outline, rules.clocks_per_sample(keys)):
        pipelined = architecture in (None, Architecture.PIPELINED)
        try:
            if pipelined not in sized:
                form = outline if pipelined else _for_memory(outline)
                sized[pipelined] = words.size_words(form, aim)
            designs.append(_finished(keys, outline, sized[pipelined], architecture))
        except (TooSlowError, words.OutOfReachError) as error:
            errors.append(error)
    if not designs:
        raise errors[0]
    return designs


def _with_least_logic(designs: list[Design]) -> Design:
    """Of those that stay within their limit on multipliers."""
    weights, errors = [], []
    for design in designs:
        try:
            weights.append((weight_without_multipliers(fold(design).cost), design))
        except TooManyMultipliersError as error:
            errors.append(error)
    if not weights:
        raise min(errors, key=lambda error: error.fewest)
    return min(weights, key=lambda each: each[0])[1]


def _outline(keys: Requirement, alias_share: float) -> Outline:
    core = keys.core or Core.ZOOM
    default_type = InputType.COMPLEX if core == Core.FFT else InputType.REAL
    input_complex = (keys.input_type or default_type) == InputType.COMPLEX
    width = keys.input_width or 16
    passband = keys.passband or DEFAULT_PASSBAND
    decimation, size = _factor_and_size(keys, passband)
    taps, sizes = keys.window_taps or 1, _sizes(keys, size)
    shape = Shape(*keys.window) if keys.window else None
    if core == Core.FFT and taps == 1:
        shape = shape or BOXCAR
    spurs = SpurAllowance(
        keys.dynamic_range or DEFAULT_DYNAMIC_RANGE,
        alias_share,
        sizes if core in FFT_CORES else (),
        shape,
        taps,
        components=(2 if input_complex or core in (Core.ZOOM, Core.DDC) else 1)
        * keys.output_channels,
        mirrored=not input_complex and core != Core.DECIMATOR,
        plain_dft=core == Core.FFT,
        noisy=bool(keys.sqnr) or keys.rounding in (Rounding.FLOOR, Rounding.TOWARD_ZERO),
    )
    stages, runtime = Decimation(), keys.runtime or Runtime()
    if keys.stages or keys.taps:
        stages = Decimation(None, _own_filters(keys, decimation, passband, spurs.dynamic_range))
    elif runtime.decimation or decimation > 1:
        passband, stages = _designed_filters(keys, spurs)
        if spurs.sizes:  # with a span and a resolution, the size follows the passband
            sizes = _sizes(keys, _factor_and_size(keys, passband)[1])
            spurs = replace(spurs, sizes=sizes)
    filters = stages.filters
    if runtime.taps and not filters:
        raise ZoomfftError("runtime.taps needs a filter. Raise decimation, or give it taps.")
    if core == Core.DECIMATOR and not filters:
        raise ZoomfftError("a decimator by 1 does nothing. Raise decimation, or give it taps.")
    if not filters and not keys.passband:
        passband = 1.0

    if spurs.sizes:
        shape = spurs.window(chain_gains(filters, passband).alias_ratio)
        _check_window(shape, sizes)
        if core == Core.FFT and shape.flat and not (filters or runtime.window):
            shape = None

    tunes = keys.center is not None and keys.sample_rate
    return Outline(
        core=core,
        input=Format(width, width - 1),
        input_complex=input_complex,
        word=tuning_word(keys.centers[0], keys.sample_rate or 1) if tunes else None,
        decimation=stages,
        passband=passband,
        shape=shape,
        loadable_window=runtime.window,
        fft=_fft_outline(keys, sizes) if spurs.sizes else None,
        rounding=keys.rounding or Rounding.HALF_TO_EVEN,
        dynamic_range=spurs.dynamic_range,
        output_width=keys.output_width,
        widest_output=widest_output(keys),
        multiplier=keys.multiplier or Multiplier.USUAL,
    )


def _sizes(keys: Requirement, size: int) -> tuple[int, ...]:
    sizes = tuple(sorted({size, *rules.allowed(keys, "fft_size")}))
    if (count := (keys.window_taps or 1) * sizes[-1]) > MAX_WEIGHTS:
        raise ZoomfftError(
            f"window_taps x fft_size is {count}, and the limit is {MAX_WEIGHTS}. "
            f"Give window_taps = {MAX_WEIGHTS // sizes[-1]} or less, or a smaller size."
        )
    return sizes


def _check_window(shape: Shape, sizes: tuple[int, ...]) -> None:
    """The hardware takes every so many of the largest size's weights."""
    for size in sizes[:-1]:
        every = exact_window(shape, sizes[-1])[:: sizes[-1] // size]
        if not np.allclose(every, exact_window(shape, size), rtol=0, atol=1e-9):
            raise ZoomfftError(
                f"the window {str(shape)!r} has another shape at each size, so one table cannot "
                'serve them all. Choose one such as "hann" or "kaiser,14", or leave out '
                "runtime.fft_size."
            )


def _designed_filters(keys: Requirement, spurs: SpurAllowance) -> tuple[float, Decimation]:
    """The filters, with the passband that they keep."""
    wanted = keys.passband or DEFAULT_PASSBAND
    decimation = _factor_and_size(keys, wanted)[0]
    choices = tuple(rules.allowed(keys, "decimation"))
    loadable = bool(keys.runtime and keys.runtime.taps)

    def mask_for(passband: float) -> Mask:
        mask = spurs.mask(choices[0] if choices else decimation, passband)
        return replace(mask, choices=choices, loadable=loadable)

    mask = mask_for(wanted)
    # The default passband may give way where the output marks its clean bins, or a span says what
    # must be clean. Rates at run time could take most of it, so the user must agree to that.
    if not keys.passband and (spurs.sizes or keys.span):
        mask = mask_for(spurs.widest_cheap_passband(wanted))
        if not choices or within_reach(mask.without_window):
            mask = narrowed(mask)
        if keys.span:
            mask = replace(mask, decimation=_factor_and_size(keys, mask.passband)[0])
    if (stages := plan_filters(mask)) is None:
        raise refuse_filters(mask, mask_for, spurs.widest_cheap_passband(mask.passband - 0.001))
    return mask.passband, stages


def _fft_outline(keys: Requirement, sizes: tuple[int, ...]) -> FftOutline:
    size = sizes[-1]
    if isinstance(keys.scaling, tuple) and len(keys.scaling) != size.bit_length() - 1:
        raise ZoomfftError(
            f"scaling lists {len(keys.scaling)} shifts, and an FFT of {size} points has "
            f"{size.bit_length() - 1} stages. Give one shift for each."
        )
    return FftOutline(
        sizes=sizes,
        real=keys.real_fft,
        pipelined=True,
        input_order=keys.input_order or Order.NATURAL,
        scaling=keys.scaling or Scaling.ONE_OVER_N,
        rounding=keys.rounding or Rounding.HALF_TO_EVEN,
        twiddle_width=keys.twiddle_width,
        guard_bits=keys.guard_bits,
    )


def _for_memory(outline: Outline) -> Outline:
    """A memory FFT takes either input order at no cost, and with the same bits."""
    assert outline.fft
    return replace(outline, fft=replace(outline.fft, pipelined=False, input_order=Order.NATURAL))


def _factor_and_size(keys: Requirement, passband: float) -> tuple[int, int]:
    """After reset. Of sizes at run time, the usual one if it is among them, else the largest."""
    sizes = rules.allowed(keys, "fft_size") or [DEFAULT_SIZE]
    decimation = keys.decimation or 1
    size = keys.fft_size or (DEFAULT_SIZE if DEFAULT_SIZE in sizes else sizes[-1])
    if keys.span and keys.sample_rate:
        decimation = decimation_for_span(
            keys.span, keys.sample_rate, passband, one_sided=keys.one_sided
        )
        if keys.resolution:
            bins = math.ceil(keys.sample_rate / decimation / keys.resolution - 1e-9)
            size = max(1 << (bins - 1).bit_length(), 8)
            if size > MAX_SIZE:
                raise ZoomfftError(
                    f"{keys.resolution:g} Hz bins over {keys.span:g} Hz need an FFT of {size} "
                    f"points, and the largest is {MAX_SIZE}. The nearest is resolution = "
                    f"{keys.sample_rate / decimation / MAX_SIZE:.6g}."
                )
    elif keys.resolution and keys.sample_rate:
        decimation = decimation_for_resolution(keys.resolution, keys.sample_rate, size)
    return decimation, size


def _own_filters(
    keys: Requirement, decimation: int, passband: float, dynamic_range: float
) -> tuple[Filter, ...]:
    stages = (Stage(decimation, keys.taps),) if keys.taps else keys.stages or ()
    filters = own_filters(stages, keys.sample_rate, dynamic_range)
    total = total_decimation(filters)
    if keys.decimation not in (None, total):
        raise ZoomfftError(
            f"decimation = {keys.decimation}, but the stages decimate by {total}. "
            "Leave it out, or make them agree."
        )
    if keys.core in (None, *FFT_CORES) and not chain_gains(filters, passband).passes_band:
        raise ZoomfftError(
            "these filters stop part of the passband. Give low-pass filters, or a smaller passband."
        )
    return filters


def _architectures(
    keys: Requirement, outline: Outline, clocks: int | None
) -> list[Architecture | None]:
    if not outline.fft or keys.architecture:
        return [keys.architecture]
    memory = [Architecture.IN_PLACE, Architecture.DOUBLE_MEMORY]
    if keys.scaling == Scaling.BLOCK:
        return list(memory if clocks else memory[:1])
    # No memory FFT, not even a real one, gets by on log2(N) / 4 clocks for each sample.
    time = (clocks or 1) * total_decimation(outline.filters) / keys.output_channels / keys.hops
    time /= rules.samples_per_clock(keys)
    return [Architecture.PIPELINED, *(memory if time > outline.fft.stages / 4 + 1 else [])]


def _finished(
    keys: Requirement, outline: Outline, design: Design, architecture: Architecture | None
) -> Design:
    """With the choices that change no bit of a bin."""
    choices: dict[str, Any] = {
        "architecture": architecture,
        "input_order": keys.input_order or Order.NATURAL,
        "order": keys.order or Order.NATURAL,
        "direction": keys.inverse or Direction.FORWARD,
    }
    chain = [replace(b, **choices) if isinstance(b, Fft) else b for b in design.chain]
    if keys.input_coding == Coding.OFFSET_BINARY:
        chain.insert(0, OffsetBinary(design.input))
    design = replace(
        design,
        chain=tuple(chain),
        name=keys.name or design.name,
        sample_rate=keys.sample_rate,
        requested=Requested(next(iter(keys.centers), None), keys.span, keys.resolution),
        packet_size=keys.packet_size,
        control=keys.control or Control.STREAM,
        # Until the clocks are chosen, no block must seem to need lanes.
        clocks_per_sample=MAX_CLOCKS,
        reports_overrun=True,
    )
    for step in (with_overlap, with_power, with_channels, with_settings):
        design = step(keys, design)
    design = design.at_point(Point(keys.decimation, _factor_and_size(keys, outline.passband)[1]))
    if design.mirrored and design.fft_size:
        sizes = design.config.allowed("fft_size") or [design.fft_size]
        guard = max(design.at_point(Point(fft_size=size)).main_lobe_bins for size in sizes)
        design = replace(design, mirror_guard=guard)
    design = with_lanes(keys, design)
    design = replace(design, framing=keys.framing or Framing.CONTINUOUS)
    return replace(design, clocks_per_sample=choose_clocks(keys, design, architecture))
