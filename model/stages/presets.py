"""A `core` is a preset: a chain whose keys stand at the top of the requirement.

Nothing after its expansion knows which it was.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ..keys.key import Key, keys_of
from ..keys.values import runtime_table
from ..options import Core
from ..support.errors import ZoomfftError
from .fft import FftStage
from .filter import FilterStage
from .mixer import MixerStage
from .power import PowerStage
from .stage import Stage
from .window import WindowStage


class Preset(NamedTuple):
    stages: tuple[type[Stage], ...]
    #: Those that it has only if one of their keys is given.
    optional: tuple[type[Stage], ...] = ()
    #: The keys that make it what it is.
    fixed: Mapping[str, str] = {}


_SPECTRUM = (FilterStage, WindowStage, FftStage, PowerStage)
PRESETS = {
    Core.ZOOM: Preset((MixerStage, *_SPECTRUM), optional=(PowerStage,)),
    Core.DDC: Preset((MixerStage, FilterStage)),
    Core.DUC: Preset((FilterStage, MixerStage), fixed={"direction": "up"}),
    Core.DECIMATOR: Preset((FilterStage,)),
    Core.MIXER: Preset((MixerStage,)),
    Core.FFT: Preset(_SPECTRUM, optional=(FilterStage, WindowStage, PowerStage)),
}


def own_keys(stage: type[Stage]) -> dict[str, Key]:
    """Those that not every stage has."""
    return {
        name: key._replace(topic=stage.topic if key.topic is None else key.topic)
        for name, key in keys_of(stage).items()
        if name not in keys_of(Stage)
    }


#: For each key that a preset takes at the top, and each under its `runtime`: the stage that has it.
OWNERS = {name: stage for stage in PRESETS[Core.ZOOM].stages for name in own_keys(stage)}
RUNTIME_OWNERS = {
    name: stage for stage in PRESETS[Core.ZOOM].stages for name in keys_of(stage.runtime)
}


def expand(core: Core, keys: Mapping[str, object]) -> list[dict[str, Any]]:
    """The chain, as a user would write it, with these of the stages' keys dealt out."""
    preset = PRESETS[core]
    tables: dict[type[Stage], dict[str, Any]] = {stage: {} for stage in preset.stages}
    for name in preset.fixed.keys() & keys.keys():
        if str(keys[name]).lower() != preset.fixed[name]:
            raise ZoomfftError(
                f"the {core} core has {name} = {preset.fixed[name]}. Remove it, or give a chain."
            )
    for name, value in {**keys, **preset.fixed}.items():
        if name != "runtime":
            tables[_owner(core, name, OWNERS[name])][name] = value
    for name, value in runtime_table(keys.get("runtime", {})).items():
        if str(value).lower() == "false" and getattr(RUNTIME_OWNERS[name].runtime, name) is False:
            continue  # the default, which must not bring in an optional stage
        table = tables[_owner(core, f"runtime.{name}", RUNTIME_OWNERS[name])]
        table.setdefault("runtime", {})[name] = value

    if "resolution" in keys and "decimation" in keys:
        raise ZoomfftError("decimation and resolution each set the same factor. Give one of them.")
    if tables.get(PowerStage) and "power" not in keys:
        raise ZoomfftError(
            "power_frames, power_format and runtime.power_frames are for power. Set power to "
            "average or peak too."
        )
    unused = {stage for stage in preset.optional if not tables[stage]}
    if "resolution" in keys:
        unused.discard(FilterStage)
    if WindowStage in preset.optional and str(keys.get("window_taps", 1)) == "1":
        tables[WindowStage].setdefault("window", "none")
    return [{"block": stage.block} | tables[stage] for stage in tables if stage not in unused]


def cores_with(stage: type[Stage]) -> list[Core]:
    return [core for core, preset in PRESETS.items() if stage in preset.stages]


def _owner(core: Core, name: str, stage: type[Stage]) -> type[Stage]:
    if core not in cores_with(stage):
        raise ZoomfftError(
            f"{name} does not apply to the {core} core, only to {', '.join(cores_with(stage))}. "
            "Remove it, or change core."
        )
    return stage
