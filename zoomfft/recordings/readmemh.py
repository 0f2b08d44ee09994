"""Verilog `$readmemh` and `$readmemb` text, with I and Q packed as in TDATA."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from zoomfft.model.support.errors import ZoomfftError

from .channels import choose_columns
from .options import RADIXES, Settings
from .source import Source, blocks_in_memory
from .text import numbered_lines
from .words import bits_in, digits_of, may_be_binary, notes_on_coding, padded_width

COMMENT = re.compile(r"//.*|/\*.*?(\*/|$)")
# The first line of the files that `write_codes` makes.
DESCRIPTION = re.compile(
    r"// zoomfft: (?P<kind>real|complex|unsigned), (?P<width>\d+) bits"
    r"(, (?P<rate>\d+(\.\d+)?(e[-+]\d+)?) samples/s)?"
)


@dataclass
class _Memory:
    words: list[int] = field(default_factory=list)
    digits: int = 0  # of the longest word
    words_per_line: set[int] = field(default_factory=set)
    description: dict[str, str] = field(default_factory=dict)


def read_readmemh(path: Path, settings: Settings) -> Source:
    radix = settings.radix or "hex"
    if radix == "decimal":
        raise ZoomfftError(f"the decimal numbers in {path} are a table. Give --format table.")
    memory = _load(path, settings.encoding, radix)
    kind, bits = memory.description.get("kind"), bits_in(memory.digits, radix)
    fits_as_hex = bits <= padded_width(settings.hex_width or 0) * (2 if settings.iq else 1)
    spelled = {f"{word:x}".zfill(min(memory.digits, 256)) for word in memory.words[:65536]}
    if not (kind or settings.radix or fits_as_hex) and may_be_binary(spelled):
        raise ZoomfftError(
            f"the words in {path} have only the digits 0 and 1. Give --radix binary, or if they "
            "are hex after all, --radix hex."
        )
    notes: list[str] = []
    # Two words on every line is how test benches list I and Q.
    channels = 2 if memory.words_per_line == {2} else 1
    packed = kind == "complex" or (settings.iq and channels == 1 and kind is None)
    columns = choose_columns(channels, packed, settings, notes)

    width = settings.hex_width or int(memory.description.get("width", 0))
    if not width:
        width = padded_width(bits // 2) if packed else bits
        layout = "two values, I below Q, each" if packed else "one value"
        notes.append(
            f"Each {radix} word is read as {layout} of {width} bits. "
            "--hex-width sets another width."
        )
    if width > (63 if kind == "unsigned" else 64):
        raise ZoomfftError(
            f"the values in {path} would have {width} bits, and 64 is the most. "
            "Give --hex-width, and --iq if each word holds I and Q."
        )

    words = np.array(memory.words, dtype=object).reshape(-1, channels)
    stored = max(width, bits)
    if packed:
        stored = padded_width(width)
        words = np.hstack([words % (1 << stored), words >> stored])
    values = words % (1 << width)
    if kind != "unsigned":
        values -= (values >> (width - 1)) << width
    # Bits above the value are zeros or copies of its sign, unless the width is wrong.
    wrong = (words >> width != 0) & (values % (1 << stored) != words)
    if wrong.any():
        word = memory.words[int(np.argmax(wrong)) // (2 if packed else 1)]
        raise ZoomfftError(
            f"the word {word:x} in {path} does not fit {'two values of ' if packed else ''}"
            f"{width} bits. Check --hex-width and --iq."
        )
    samples = values[:, columns].astype(np.int64)
    if not (kind or settings.input_coding):
        notes += notes_on_coding(samples, width)
    return Source(
        blocks=blocks_in_memory(samples),
        length=len(values),
        is_complex=len(columns) == 2,
        holds_codes=True,
        word_width=None if kind == "unsigned" else width,
        sample_rate=float(memory.description.get("rate") or 0) or None,
        notes=notes,
    )


def _load(path: Path, encoding: str | None, radix: str) -> _Memory:
    memory = _Memory()
    in_comment, first_address = False, 0
    for number, line in numbered_lines(path, encoding):
        if in_comment or "/" in line:
            if not memory.words and (match := DESCRIPTION.match(line)):
                memory.description = match.groupdict("")
            line, in_comment = _without_comments("/* " + line if in_comment else line)
        count_before = len(memory.words)
        for token in line.split():
            # An address is in hex, whatever the words are in.
            digits = digits_of(token[1:], "hex") if token[0] == "@" else digits_of(token, radix)
            if not digits:
                raise ZoomfftError(
                    f"{path}, line {number}: {token[:40]!r} is not a word in {radix} with every "
                    "bit known. Correct it, or check --radix and --format."
                )
            if not token.startswith("@"):
                memory.words.append(int(digits, RADIXES[radix]))
                memory.digits = max(memory.digits, len(digits))
            elif not memory.words:
                first_address = int(digits, 16)
            elif int(digits, 16) != first_address + len(memory.words):
                raise ZoomfftError(
                    f"{path}, line {number}: the address {token} leaves a gap or goes back. "
                    "List the samples in order."
                )
        if len(memory.words) > count_before:
            memory.words_per_line.add(len(memory.words) - count_before)
    if not memory.words:
        raise ZoomfftError(f"{path} holds no samples. Write it again.")
    return memory


def _without_comments(line: str) -> tuple[str, bool]:
    """The rest of the line, and whether a block comment is still open at its end."""
    still_open = any(match[1] == "" for match in COMMENT.finditer(line))
    return COMMENT.sub(" ", line), still_open
