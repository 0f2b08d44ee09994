"""The flags for a dump of someone else's core, and for what its user states about that core."""

from __future__ import annotations

import re
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from zoomfft.model.options import Coding
from zoomfft.model.support.errors import ZoomfftError, suggest
from zoomfft.recordings import READER_OPTIONS

from .arguments import given_reader_options

if TYPE_CHECKING:
    from zoomfft.model.design.design import Design
    from zoomfft.recordings import Recording

STATED = ("scale", "delay", "phase")


def add_captured(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("someone else's core")
    group.add_argument(
        "--captured",
        type=Path,
        metavar="FILE",
        help="a dump of its output for --input, or else for what zoomfft signals writes; the flags "
        "for reading a recording then apply to this file (default: measure zoomfft's own core)",
    )
    group.add_argument(
        "--input-option",
        action="append",
        default=[],
        metavar="FLAG=VALUE",
        help="with --captured, a flag for reading --input, as in channel=din or valid=din_valid; "
        "may be repeated (default: none)",
    )
    group.add_argument(
        "--scale",
        type=scale,
        metavar="VALUE",
        help="the value of one output code, as in 2^-15 (default: found, as a power of two)",
    )
    group.add_argument(
        "--delay",
        type=int,
        metavar="N",
        help="the outputs that come before its first true one (default: found)",
    )
    group.add_argument(
        "--phase",
        type=int,
        metavar="N",
        help="the input sample at which it decimates, or begins a frame (default: found)",
    )


def scale(text: str) -> float:
    power = re.fullmatch(r"2(?:\^|\*\*)([-+]?\d{1,3})", text)
    return 2.0 ** int(power[1]) if power else float(text)


def read_files(arguments: Namespace, design: Design) -> tuple[Recording | None, Recording]:
    """The input, if there is one, and the capture. The design says which hold I and Q."""
    from zoomfft.recordings import open_recording

    options: dict[str, Any] = {"iq": design.output_complex} | given_reader_options(arguments)
    if options.get("input_coding") == Coding.OFFSET_BINARY:  # that is of the input's port
        del options["input_coding"]
    captured = open_recording(arguments.captured, **options)
    if not arguments.input:
        return None, captured
    options = {"iq": design.input_complex} | dict(map(_option, arguments.input_option))
    return open_recording(arguments.input, **options), captured


def _option(text: str) -> tuple[str, Any]:
    flag, _, value = (part.strip() for part in text.partition("="))
    options = {one.flag.removeprefix("--"): one for one in READER_OPTIONS if one.type is not bool}
    flag = flag.removeprefix("--").replace("_", "-")
    if flag not in options:
        raise ZoomfftError(f"--input-option cannot set {flag[:60]!r}. {suggest(flag, options)}")
    try:
        return options[flag].name, options[flag].type(value)
    except ValueError:
        raise ZoomfftError(f"--input-option {flag} takes a number, not {value[:60]!r}.") from None
