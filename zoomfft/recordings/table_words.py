"""The layout of a table whose samples are words in the radix that `--radix` gives."""

from dataclasses import replace
from pathlib import Path

from zoomfft.model.support.errors import ZoomfftError

from .cells import Kind, kind_of
from .options import SEPARATORS, Settings
from .table_layout import CELL, Layout, find_layout, is_comment, separator_of_words, split
from .text import Line
from .words import CONVERTER, is_word


def word_layout(path: Path, head: list[Line], settings: Settings) -> Layout:
    """The layout that the table would have if each of its words were a plain number."""
    first = next((index for index, line in enumerate(head) if _holds_words(line[1])), len(head))
    body = head[first:]
    _refuse_names_that_are_words(path, body)
    separator = separator_of_words(body, settings)
    plain = [
        (number, CELL.sub(lambda cell: "1" if is_word(cell[0]) else cell[0], line))
        for number, line in body
    ]
    name = next(name for name, mark in SEPARATORS.items() if mark == separator)
    layout = find_layout(path, head[:first] + plain, replace(settings, separator=name))
    rows = [split(line, separator) for n, line in body if n >= layout.first_line]
    rows = [row for row in rows if row and not is_comment(row[0])]
    return replace(layout, rows=rows, holds_words=True)


def _holds_words(line: str) -> bool:
    cells = [] if is_comment(line) else CELL.findall(line.split("//")[0])
    return bool(cells) and all(is_word(cell) or kind_of(cell) is not Kind.TEXT for cell in cells)


def _refuse_names_that_are_words(path: Path, body: list[Line]) -> None:
    if len(body) < 2:
        return
    (number, first), later = body[0], {len(line) for _, line in body[1:]}
    cells = CELL.findall(first)
    odd_one_out = len(first) not in later and all(len(c) < 3 and c[0].isalpha() for c in cells)
    if odd_one_out or any(map(CONVERTER.fullmatch, cells)):
        raise ZoomfftError(
            f"{path}, line {number}: {first[:40]!r} may be a heading or a row of words. Pass over "
            f"it with --skip-rows {number}, or if it holds samples write 0x before them."
        )
