"""Verilog `$readmemh` text: two's-complement words, with I and Q packed as in TDATA."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from zoomfft.model.support.errors import ZoomfftError

from .channels import choose_columns
from .options import Settings
from .source import Source, blocks_in_memory
from .text import numbered_lines

WORD = re.compile(r"(?:0[xX])?([0-9a-fA-F][0-9a-fA-F_]*)")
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


def padded_width(width: int) -> int:
    """The bits that a value takes up in TDATA: whole bytes."""
    return -(-width // 8) * 8


def read_readmemh(path: Path, settings: Settings) -> Source:
    memory = _load(path, settings.encoding)
    kind = memory.description.get("kind")
    notes: list[str] = []
    # Two words on every line is how test benches list I and Q.
    channels = 2 if memory.words_per_line == {2} else 1
    packed = kind == "complex" or (settings.iq and channels == 1 and kind is None)
    columns = choose_columns(channels, packed, settings, notes)

    width = settings.hex_width or int(memory.description.get("width", 0))
    if not width:
        width = padded_width(2 * memory.digits) if packed else 4 * memory.digits
        layout = "two values, I below Q, each" if packed else "one value"
        notes.append(
            f"Each hex word is read as {layout} of {width} bits in two's complement. "
            "--hex-width sets another width."
        )
    if width > (63 if kind == "unsigned" else 64):
        raise ZoomfftError(
            f"the values in {path} would have {width} bits, and 64 is the most. "
            "Give --hex-width, and --iq if each word holds I and Q."
        )

    words = np.array(memory.words, dtype=object).reshape(-1, channels)
    stored = max(width, 4 * memory.digits)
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
    return Source(
        blocks=blocks_in_memory(values[:, columns].astype(np.int64)),
        length=len(values),
        is_complex=len(columns) == 2,
        holds_codes=True,
        sample_rate=float(memory.description.get("rate") or 0) or None,
        notes=notes,
    )


def _load(path: Path, encoding: str | None) -> _Memory:
    memory = _Memory()
    in_comment, first_address = False, 0
    for number, line in numbered_lines(path, encoding):
        if in_comment or "/" in line:
            if not memory.words and (match := DESCRIPTION.match(line)):
                memory.description = match.groupdict("")
            line, in_comment = _without_comments("/* " + line if in_comment else line)
        count_before = len(memory.words)
        for token in line.split():
            match = WORD.fullmatch(token.removeprefix("@"))
            if not match:
                raise ZoomfftError(
                    f"{path}, line {number}: {token[:40]!r} is not a hex word with every bit "
                    "known. Correct it, or check --format."
                )
            digits = match[1].replace("_", "")
            if not token.startswith("@"):
                memory.words.append(int(digits, 16))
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
