"""Putting a delivery in a folder, without harm to anything else there."""

import os
from pathlib import Path

from zoomfft.model.design.design import Design
from zoomfft.model.options import Control
from zoomfft.system.outputs import Outputs
from zoomfft.system.paths import check_folder

from .c_header import has_c_header
from .contents import contents
from .limits import why_no_vectors
from .names import FileNames


def deliver(
    design: Design, folder: str | os.PathLike[str], *, force: bool = False, is_saved: bool = False
) -> list[Path]:
    """Write the core and its companions in `folder`. Returns the paths, NAME.v and NAME.json first.

    A very large design goes without some of them, and `omissions` says which. If `is_saved`,
    NAME.json is there already and holds this design.
    """
    folder, names = Path(folder), FileNames.of(design.name)
    outputs = Outputs(folder, design.name, force)
    check_folder(folder)
    # Beside its own saved design, files with no record may prove to be just what would be written.
    if not is_saved:
        outputs.check(name for name in names if name not in _left_out(design))

    files = {name: text.encode() for name, text in contents(design, folder).items()}
    paths = [folder / name for name in files]
    if is_saved and not force and (folder / names.saved).read_bytes() != files[names.saved]:
        del files[names.saved]  # it says the same in other bytes, so it can stay
    outputs.write(files, obsolete=_left_out(design))
    return paths


def _left_out(design: Design) -> list[str]:
    names, left_out = FileNames.of(design.name), []
    if why_no_vectors(design):
        left_out += [names.inputs, names.expected, names.bench, names.cocotb]
    if design.control == Control.STREAM:
        left_out.append(names.rdl)
    if not has_c_header(design):
        left_out.append(names.c_header)
    if not design.input_clock_frequency:
        left_out += [names.xdc, names.sdc]
    return left_out
