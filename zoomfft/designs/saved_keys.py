"""Whether design keys only repeat what a saved design already is."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from zoomfft.model.design.design import Design
from zoomfft.model.keys.core import CoreKeys
from zoomfft.model.keys.key import keys_of, written
from zoomfft.model.keys.taps import OwnFilter
from zoomfft.model.requirement import Requirement, read_key, read_requirement
from zoomfft.model.stages.presets import OWNERS, RUNTIME_OWNERS
from zoomfft.model.stages.stage import Stage, of_kind
from zoomfft.model.streams.runs import spelled
from zoomfft.model.support.errors import ZoomfftError

from .requirement_file import Keys, with_taps_read


def check_unchanged(design: Design, keys: Keys) -> None:
    if not keys:
        return
    requirement = read_requirement(design.requirement)
    for key, given in keys.items():
        value = read_key(key, with_taps_read({key: given})[key])
        if key == "runtime":
            reason = _runtime_difference(requirement, value)
        elif _has_effect_of(design, key, value) or value in (
            held := [*_held(design, requirement, key)]
        ):
            reason = None
        elif held:
            reason = f"its {key} is {_shown(held[0])}, not {_shown(value)}."
        else:
            reason = f"it does not hold {key} = {str(given)[:40]}."
        if reason:
            raise ZoomfftError(
                f"{reason} A saved design cannot be changed: leave {key} out, or start from a "
                f"requirement (a .toml file).{_as_setting(design, key)}"
            )


def _held(design: Design, requirement: Requirement, key: str) -> Iterator[object]:
    """What its requirement said of a key, and what came of that."""
    tables: list[object] = [requirement] if key in keys_of(CoreKeys) else []
    if key in OWNERS:
        tables = list(of_kind(OWNERS[key], requirement.chain))
    elif key == "rounding":
        tables = [stage for stage in requirement.chain if stage.rounds]
    stated = {getattr(table, key) for table in tables}
    found: list[Any] = [*stated] if len(stated) == 1 else []
    facts = {
        "chain": design.requirement["chain"],
        "output_width": design.before_power.output.width,
        "dynamic_range": max(filter(None, vars(design.targets).values()), default=None),
        "sqnr": design.targets.sqnr,
        "resolution": design.output_rate / design.fft_size if design.fft_size else None,
        "power_frames": design.history.combined if design.power else None,
    }
    if design.fft:  # a window that is not there is none
        facts |= {"window": "none", "window_taps": 1, "overlap": 0}
    for link in design.links:
        facts = facts | link.block.describe(link.takes).facts
    fact = (
        getattr(design, key)
        if key not in ("chain", "window", "power") and hasattr(design, key)
        else facts.get(key)
    )
    if fact is not None and key != "taps":
        found.append(fact if key in ("center", "passband") else read_key(key, fact))
    return (value for value in found if value is not None)


def _has_effect_of(design: Design, key: str, value: Any) -> bool:
    """Designs that early releases saved hold these keys only by their effect."""
    if key == "center" and design.mixer:
        centers = value if isinstance(value, tuple) else (value,)
        step = (design.sample_rate or 1) / 2**32
        return len(centers) == len(design.centers) and np.allclose(
            centers, design.centers, 0, step / 2
        )
    if key == "clock_frequency" and design.sample_rate:
        asked = CoreKeys(sample_rate=design.sample_rate, clock_frequency=value)
        return (asked.clocks, asked.lanes) == (design.clocks_per_sample, design.samples_per_clock)
    if key in ("stages", "taps"):
        from zoomfft.model.filter_design.own_filters import own_filters

        own = value if key == "stages" else (OwnFilter(design.decimation, value),)
        ranges = {CoreKeys().usual_target, *filter(None, [design.targets.alias_rejection])}
        return any(own_filters(own, design.sample_rate, dB) == design.filters for dB in ranges)
    return False


def _runtime_difference(requirement: Requirement, entries: dict[str, Any]) -> str | None:
    """Of the entries that were given: as over a requirement, the others stay."""
    for name, value in entries.items():
        stage: Stage | None = next(of_kind(RUNTIME_OWNERS[name], requirement.chain), None)
        if isinstance(value, bool):
            if value != bool(stage and getattr(stage.runtime, name)):
                return f"its runtime.{name} is {_shown(not value)}."
        elif not stage or not stage.allowed(name):
            return f"its {name} is fixed at run time."
        elif (
            not set(value) <= set(allowed := stage.allowed(name)) <= {*value, getattr(stage, name)}
        ):
            return f"its {name} is {spelled(allowed)} at run time."
    return None


def _as_setting(design: Design, key: str) -> str:
    names = {setting.key.replace("tuning_word", "center") for setting in design.config}
    if key not in names | design.config.tables.keys():
        return ""
    return f" Its {key} can change at run time: run, compare and analyze take --set {key}=VALUE."


def _shown(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, tuple):
        return ("," if isinstance(value[0], str) else ", ").join(map(_shown, value))[:60]
    return f"{value:.10g}" if isinstance(value, float) else str(written(value))[:60]
