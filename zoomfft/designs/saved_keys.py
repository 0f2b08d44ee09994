"""Whether design keys only repeat what a saved design already is."""

from typing import Any

from zoomfft.model.blocks.mixer import tuning_word
from zoomfft.model.design import Design
from zoomfft.model.estimate.bounds import bounds, tone_limit
from zoomfft.model.options import Core, InputType, PowerFormat, Scaling
from zoomfft.model.parts.runs import spelled
from zoomfft.model.parts.settings import Point
from zoomfft.model.parts.windows import BOXCAR, Shape
from zoomfft.model.readers import Stage, runtime_table
from zoomfft.model.requirement import KEYS, Requirement, read_key
from zoomfft.model.runtime import zone
from zoomfft.model.support.errors import ZoomfftError

from .requirement_file import Keys, with_taps_read

_CURE = (
    "A saved design cannot be changed: leave {key} out, or start from a requirement (a .toml file)."
)


def check_unchanged(design: Design, keys: Keys) -> None:
    held = _held_values(design)
    for key, given in keys.items():
        value = read_key(key, with_taps_read({key: given})[key])
        reason: str | None
        if design.core not in KEYS[key]["cores"]:
            reason = f"{key} does not apply to its {design.core} core."
        elif key == "runtime":
            if not (reason := _runtime_difference(design, given)):
                continue
        elif value == held.get(key) or _comes_to_the_same(design, key, value):
            continue
        elif held.get(key) is None:
            reason = f"it does not hold {key} = {str(given)[:40]}."
        else:
            reason = f"its {key} is {_shown(held[key])}, not {_shown(value)}."
        raise ZoomfftError(f"{reason} {_CURE.format(key=key)}{_as_setting(design, key)}")


def _as_setting(design: Design, key: str) -> str:
    names = {setting.key.replace("tuning_word", "center") for setting in design.config}
    if key not in names | design.config.tables.keys():
        return ""
    return f" Its {key} can change at run time: run, compare and analyze take --set {key}=VALUE."


def _runtime_difference(design: Design, given: object) -> str | None:
    """Of the entries that were given: as over a requirement, the others stay."""
    runtime, config = read_key("runtime", given), design.config
    held = {"phase": "resync" in config.resets}
    held |= {name: name in config.tables for name in ("taps", "window")}
    now = design.decimation, design.fft_size, design.stream.combined
    resets = dict(zip(Point._fields, now, strict=True))
    for name in runtime_table(given):
        value, allowed = getattr(runtime, name), config.allowed(name)
        if name in held and value != held[name]:
            return f"its runtime.{name} is {_shown(held[name])}."
        if name in resets and {*value, resets[name]} != set(allowed):
            return f"its {name} is {spelled(allowed) or 'fixed'} at run time."
    return None


def _shown(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, tuple):
        return str(Shape(*value)) if isinstance(value[0], str) else ", ".join(map(_shown, value))
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _held_values(design: Design) -> dict[str, object]:
    """The keys that can be read straight from a design."""
    targets, fft, power = design.targets, design.fft, design.power
    first = design.mixer or fft or design.decimators[0]
    shape = design.window.weights.shape if design.window else BOXCAR
    return {
        "core": design.core,
        "name": design.name,
        "sample_rate": design.sample_rate,
        "center": design.centers if len(design.centers) > 1 else design.center,
        "undersampled": design.undersampled,
        "channels": design.channels,
        "packet_size": design.packet_size,
        "control": design.control,
        "decimation": design.decimation,
        "span": design.requested.span,
        "resolution": design.requested.resolution,
        "passband": design.passband,
        "fft_size": design.fft_size,
        "input_type": InputType.COMPLEX if design.input_complex else InputType.REAL,
        "input_width": design.input.width,
        "input_coding": design.input_coding,
        "dynamic_range": targets.alias_rejection or targets.sfdr or targets.sqnr,
        "sqnr": targets.sqnr,
        "output_width": design.linear.output.width,
        "window": (shape.name, shape.parameters),
        "window_taps": design.stream.window_taps,
        "overlap": 1 - 1 / design.stream.hops,
        "framing": design.framing,
        "power_format": power
        and (PowerFormat.DB if design.stream.decibels else PowerFormat.LINEAR),
        "order": design.order,
        "input_order": fft and fft.input_order,
        "architecture": fft and fft.architecture,
        "clocks_per_sample": design.clocks_per_sample,
        "samples_per_clock": design.samples_per_clock,
        "multiplier": design.multiplier,
        "max_multipliers": design.max_multipliers,
        "rounding": first.rounding,
        "inverse": fft and fft.direction,
        "twiddle_width": fft and fft.twiddle_width,
        "power": power and power.detector,
        "power_frames": power and power.frames,
    }


def _comes_to_the_same(design: Design, key: str, value: Any) -> bool:
    """For the keys that a design holds only by their effect."""
    rate = design.sample_rate
    if key == "center" and design.mixer and rate:
        centers = value if isinstance(value, tuple) else (value,)
        if design.undersampled:
            in_zone = tuple(zone(center, rate) for center in centers) == design.zones
        else:
            in_zone = max(map(abs, centers)) <= rate / 2
        return in_zone and tuple(tuning_word(c, rate) for c in centers) == design.mixer.words
    if key == "span" and rate:
        return bool(value == design.span)
    if key == "resolution" and design.fft_size:
        return bool(value == design.output_rate / design.fft_size)
    if key == "clock_frequency" and rate:
        from zoomfft.model.designer.rules import clocks_per_sample, samples_per_clock

        asked = Requirement(sample_rate=rate, clock_frequency=value)
        held = design.clocks_per_sample, design.samples_per_clock
        return (clocks_per_sample(asked), samples_per_clock(asked)) == held
    if key in ("stages", "taps"):
        from zoomfft.model.designer.assemble import DEFAULT_DYNAMIC_RANGE
        from zoomfft.model.designer.own_filters import own_filters

        stages = value if key == "stages" else (Stage(design.decimation, value),)
        ranges = {DEFAULT_DYNAMIC_RANGE, design.targets.alias_rejection or DEFAULT_DYNAMIC_RANGE}
        return any(own_filters(stages, rate, decibels) == design.filters for decibels in ranges)
    return key == "scaling" and _scales_by(design.linear, value)


def _scales_by(design: Design, scaling: object) -> bool:
    if not design.fft or design.fft.max_exponent:
        return scaling == Scaling.BLOCK
    if scaling == Scaling.FULL:
        grown = design.input.width + (design.largest.fft_size or 0).bit_length()
        return design.output.width == grown and bounds(design)["fft"][-1].safe
    bare = design.core == Core.FFT and not design.filters and design.input.width > 1
    holds_a_tone = design.output.limit in (1, 2) if bare else tone_limit(design) > 0.99
    return scaling == Scaling.ONE_OVER_N and holds_a_tone
