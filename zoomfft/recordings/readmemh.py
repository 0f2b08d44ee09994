"""Verilog `$readmemh` and `$readmemb` text, with I and Q packed as in TDATA."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from zoomfft.model.support.errors import ZoomfftError

from .channels import choose_columns
from .options import Settings
from .source import Source, in_memory
from .text import numbered_lines
from .words import bits_in, digits_of, may_be_binary, notes_on_coding, word_values

COMMENT = re.compile(r"//.*|/\*.*?(\*/|$)")
# The first line of the files that `write_codes` makes.
DESCRIPTION = re.compile(
    r"// zoomfft: (?P<kind>real|complex|unsigned), (?P<width>[1-9]\d?) bits"
    r"(, (?P<rate>\d+(\.\d+)?(e[-+]\d+)?) samples/s)?"
    r"(, frames of (?P<frame>[1-9]\d{0,5}))?(, (?P<channels>[1-9]\d?) channels in turn)?"
)


@dataclass
class _Memory:
    words: dict[str, int] = field(default_factory=dict)  # each different one, numbered
    order: list[int] = field(default_factory=list)
    words_per_line: set[int] = field(default_factory=set)
    description: dict[str, str] = field(default_factory=dict)


def read_readmemh(path: Path, settings: Settings, notes: list[str]) -> Source:
    radix = settings.radix or "hex"
    if radix == "decimal":
        raise ZoomfftError(f"the decimal numbers in {path} are a table. Give --format table.")
    memory = _load(path, settings.encoding, radix)
    kind, bytes_given = memory.description.get("kind"), -(-(settings.hex_width or 0) // 8)
    fits_as_hex = bits_in(memory.words, radix) <= bytes_given * (16 if settings.iq else 8)
    if not (kind or settings.radix or fits_as_hex) and may_be_binary(memory.words):
        raise ZoomfftError(
            f"the words in {path} have only the digits 0 and 1. Give --radix binary, or if they "
            "are hex after all, --radix hex."
        )
    # A word for each channel on every line, which is also how test benches list I and Q.
    lists = memory.words_per_line in ({2}, {settings.channels}, {2 * settings.channels})
    channels = min(memory.words_per_line) if lists else 1
    order = np.array(memory.order)
    if in_turn := memory.description.get("channels"):
        channels, frame = int(in_turn), int(memory.description["frame"] or 1)
        if len(order) % (channels * frame):
            raise ZoomfftError(
                f"{path} ends before its last channel has had its turn. Copy it again."
            )
        order = order.reshape(-1, channels, frame).swapaxes(1, 2).reshape(-1)
    packed = kind == "complex" or (settings.iq and channels == settings.channels and kind is None)
    columns = choose_columns(channels, packed, settings, notes)
    if kind:  # Unsigned values are signed ones with a bit to spare.
        width = (settings.hex_width or int(memory.description["width"])) + (kind == "unsigned")
        settings = replace(settings, hex_width=max(2, width))
    said = [] if settings.hex_width else notes
    values, width = word_values(f"file {path}", memory.words, radix, settings, said, packed=packed)
    samples = values[order].reshape(len(order) // channels, -1)[:, columns]
    if not (kind or settings.input_coding):
        notes += notes_on_coding(samples, width)
    return in_memory(
        samples,
        holds_codes=True,
        says_coding=bool(kind),
        word_width=None if kind == "unsigned" else width,
        sample_rate=float(memory.description.get("rate") or 0) or None,
    )


def _load(path: Path, encoding: str | None, radix: str) -> _Memory:
    memory = _Memory()
    in_comment, first_address = False, 0
    for number, line in numbered_lines(path, encoding):
        if in_comment or "/" in line:
            if not memory.order and (match := DESCRIPTION.match(line)):
                memory.description = match.groupdict("")
            line = "/* " + line if in_comment else line
            in_comment = any(match[1] == "" for match in COMMENT.finditer(line))
            line = COMMENT.sub(" ", line)
        count_before = len(memory.order)
        for token in line.split():
            # An address is in hex, whatever the words are in.
            digits = digits_of(token[1:], "hex") if token[0] == "@" else digits_of(token, radix)
            if not digits:
                raise ZoomfftError(
                    f"{path}, line {number}: {token[:40]!r} is not a word in {radix} with every "
                    "bit known. Correct it, or check --radix and --format."
                )
            if not token.startswith("@"):
                memory.order.append(memory.words.setdefault(digits, len(memory.words)))
            elif not memory.order:
                first_address = int(digits, 16)
            elif int(digits, 16) != first_address + len(memory.order):
                raise ZoomfftError(
                    f"{path}, line {number}: the address {token} leaves a gap or goes back. "
                    "List the samples in order."
                )
        if len(memory.order) > count_before:
            memory.words_per_line.add(len(memory.order) - count_before)
    if not memory.order:
        raise ZoomfftError(f"{path} holds no samples. Write it again.")
    return memory
