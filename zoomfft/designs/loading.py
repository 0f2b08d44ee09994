"""From keys, a requirement file or a saved design, and perhaps a recording, to a design."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from zoomfft.model.requirement import read_key, read_requirement
from zoomfft.model.support.errors import ZoomfftError
from zoomfft.model.support.files import write_file
from zoomfft.recordings.text import read_text
from zoomfft.system.errors import errors_from
from zoomfft.system.outputs import Outputs
from zoomfft.system.paths import check_file

from .overrides import checked, overlay
from .recorded import check_input_type, check_samples, has_other_rate, input_type_of
from .requirement_file import Keys, file_keys, taps_files, with_taps_read

if TYPE_CHECKING:
    from zoomfft.model.design.design import Design
    from zoomfft.recordings import Recording

_WIDEST_INPUT = 32


def design(**keys: object) -> Design:
    """Return the cheapest `Design` that meets a requirement.

    The keywords are the design keys, as in
    `design(sample_rate=65536, center="19k", decimation=16)`. `chain` takes a list of
    stages, each a dictionary. A key that is `None` counts as not given. Read the `notes` of the
    result for its limits.

    Raises `ZoomfftError` if a key is unknown or has a bad value, if keys contradict each other, or
    if no design can meet them or fit the `device`.
    """
    read_requirement(keys)  # so that a mistake need not wait for files of taps to be read
    whole = with_taps_read(keys)
    made = design_of_any_size(whole)
    if made.device:
        from .fitting import check_fit

        check_fit(made, whole, design_of_any_size)
    return made


def _burden(candidate: Design) -> float:
    from .fitting import measured_burden

    return measured_burden(candidate)


def design_of_any_size(keys: Keys) -> Design:
    """Whether or not it fits its device. `keys` name no file."""
    requirement = read_requirement(keys)
    from zoomfft.model.designer.assemble import make_design

    made = make_design(requirement, _burden)
    if not (made.free_running and made.config.can_restart):
        return made
    from zoomfft.hdl.elaboration import restart_samples

    return replace(made, restart_samples=restart_samples(made))


def load(path: str | os.PathLike[str], /, **overrides: object) -> Design:
    """Return the `Design` for a requirement file (TOML) or a saved design (JSON).

    `overrides` are design keys. They win over the keys of a requirement, and remove those that they
    contradict. A stage's key goes to the one stage that has it; among several, name the stage, as
    in `**{"lo.center": "4M"}`. A saved design cannot be changed, so there they may only repeat what
    it has.

    Raises `ZoomfftError` if the file cannot be read or is not valid, and where `design` does.
    """
    return resolve(Path(path), overrides).design


def save(design: Design, path: str | os.PathLike[str]) -> Path:
    """Write `design` to the file `path` as JSON, and return that path.

    `load` reads it back, and every later release makes the same output bits from it. Missing
    folders are made, and an existing file is replaced. Raises `ZoomfftError` if the file cannot be
    written.
    """
    from zoomfft.model.saved.document import to_json

    check_design(design)
    path = Path(path)
    check_file(path)
    if path.name != f"{design.name}.json":
        return write_file(path, to_json(design))
    # `verilog` writes a file of this name too, and must know this one for zoomfft's own.
    Outputs(path.parent, design.name, named=path.name).write({path.name: to_json(design).encode()})
    return path


def check_design(design: object) -> None:
    """Refuse what is not a design. Most often it is a file's name, which a command would take."""
    from zoomfft.model.design.design import Design

    if not isinstance(design, Design):
        raise ZoomfftError(
            f"the first argument must be a Design, not {type(design).__name__}. "
            "Make one with zoomfft.load(path) or zoomfft.design(**keys)."
        )


@dataclass(frozen=True)
class Resolved:
    design: Design
    #: Where the design departs from its file and why.
    notes: tuple[str, ...]
    #: The files that it was made from.
    sources: tuple[Path, ...]


def resolve(path: Path | None, overrides: Keys, recording: Recording | None = None) -> Resolved:
    """Overrides count most, then what a recording says of itself, then the file."""
    overrides = checked(overrides)
    text = read_text(path) if path else ""
    if path and is_saved_design(path, text):
        with errors_from(path):
            return Resolved(_saved_design(text, overrides, recording), (), (path,))

    stated_keys = file_keys(path, text) if path else {}
    if recording and "input_coding" in stated_keys:
        overrides = _for_the_core(overrides)
    keys, notes = overlay(stated_keys, overrides)
    changes = list(overrides)
    if recording:
        if "input_type" in keys:
            check_input_type(read_key("input_type", keys["input_type"]), recording)
        keys["input_type"] = input_type_of(recording)
        stated = read_key("sample_rate", keys["sample_rate"]) if "sample_rate" in keys else None
        if "sample_rate" not in overrides and has_other_rate(recording, stated):
            keys["sample_rate"] = recording.sample_rate
            changes.append("the recording's sample rate")
            if stated:
                notes.append(_note_on_rate(recording, stated))
        if "input_width" not in keys and recording.width:
            keys["input_width"] = min(recording.width, _WIDEST_INPUT)
            changes.append("the recording's width")
    if not path:
        return Resolved(design(**keys), tuple(notes), tuple(taps_files(keys)))
    with errors_from(f"{path}, with {', '.join(changes)} as given" if changes else path):
        return Resolved(design(**keys), tuple(notes), (path, *taps_files(keys)))


def stated_channels(path: Path | None, overrides: Keys) -> int:
    """The inputs of the design that `resolve` will make, for which to open a recording."""
    keys = checked(overrides)
    if path and is_saved_design(path, text := read_text(path)):
        return resolve(path, {}).design.channels
    if path:
        keys = file_keys(path, text) | keys
    return int(read_key("channels", keys.get("channels", 1)))


def is_saved_design(path: Path, text: str) -> bool:
    return path.suffix.lower() == ".json" or text.lstrip().startswith("{")


def _saved_design(text: str, overrides: Keys, recording: Recording | None) -> Design:
    from zoomfft.model.saved.document import from_json

    from .saved_keys import check_unchanged

    saved = from_json(text)
    if recording and not saved.sample_rate:
        # Without a mixer, the rate only labels the output.
        saved = replace(saved, sample_rate=recording.sample_rate)
    check_unchanged(saved, _for_the_core(overrides) if recording else overrides)
    if recording:
        check_samples(saved, recording)
    return saved


def _for_the_core(overrides: Keys) -> Keys:
    """Beside a recording, `input_coding` tells how that is written, and changes no stated port."""
    return {key: value for key, value in overrides.items() if key != "input_coding"}


def _note_on_rate(recording: Recording, stated: float) -> str:
    return (
        f"{recording.short_name} was recorded at {recording.sample_rate:.10g} S/s, so the design "
        f"is made for that rate, not for the requirement's {stated:.10g} S/s. With --sample-rate "
        f"{stated:.10g}, the samples go through the requirement's own design."
    )
