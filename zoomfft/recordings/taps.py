"""A filter's taps or a window's weights from a file: a table, an array or a design tool's list."""

import math
import re
from pathlib import Path

import numpy as np

from zoomfft.model.dsp.filters import MAX_TAPS
from zoomfft.model.keys.parsing import lists_complex_numbers
from zoomfft.model.support.errors import ZoomfftError

from .arrays import read_npy_header
from .cells import Kind, number
from .memories import read_mif
from .opening import first_bytes, format_of_text
from .options import Settings, file_and_part
from .source import reading
from .table_layout import PIECE_OF_A_DECIMAL, STARTS_AS_NUMBER, cell_at, find_layout, head_of, split
from .table_time import INDEX_NAME
from .tap_columns import ListFile, Lists, Rows, lists_in
from .tap_lists import declared_lists, plain_rows, refuse_padding, tap, without_comments
from .text import Line, numbered_lines, read_text
from .words import digits_of

LARGEST_FILE = 32 << 20
LONGEST_WORD = 4096
MOST_NUMBERS = 4 * MAX_TAPS  # leaves room for an index beside each tap, and for comments


def read_taps(path: Path) -> list[float]:
    path, part = file_and_part(path)
    return _read(ListFile(path), part)


def read_weights(path: Path) -> list[float]:
    if_complex = "the weights are complex, and a window is real. Give real numbers."
    if_iir = "it is an IIR filter, not a window. Give the window's weights."
    path, part = file_and_part(path)
    return _read(ListFile(path, "weight", "window", if_complex, if_iir), part)


def _read(file: ListFile, part: str | None) -> list[float]:
    path = file.path
    if not path.exists() and re.fullmatch(r"[-+.\d][^/\\]*[\s,;][-+.\d][^/\\]*\d", str(path)):
        raise ZoomfftError(
            f"the {file.items} {str(path)[:60]!r} are neither a file nor a list of numbers. "
            "Write a comma after each number, as in 0.25,0.5,0.25."
        )
    with reading(path):
        head = first_bytes(path)
        if path.stat().st_size > LARGEST_FILE:
            raise ZoomfftError(f"{file} is over 32 MB, the limit. Is it the right file?")
        if head.startswith((b"MATLAB 5", b"MATLAB 7", b"PK\x03\x04")):
            raise ZoomfftError(
                f"{file} is a MAT-file or a workbook. Save the {file.items} as text."
            )
        is_array = head.startswith(b"\x93NUMPY")
        lists = lists_in(file, _array_rows(file)) if is_array else _text_lists(file)
    if part is None and len(lists) == 1:
        (taps,) = lists.values()
    elif not (taps := lists.get(part or "", [])):
        problem = f"no list {part}" if part else f"{len(lists)} columns or lists"
        names = list(lists)
        raise ZoomfftError(
            f"{file} has {problem}. Pick one of {', '.join(names[:12])}, as in "
            f"{path.name}:{names[-1]}, or write the {file.items} of one real {file.whole}."
        )
    if len(taps) > MAX_TAPS:
        raise _too_many(file)
    return taps


def _array_rows(file: ListFile) -> Rows:
    shape, by_column, dtype, offset = read_npy_header(file.path)
    if dtype.kind == "c":
        raise ZoomfftError(f"{file}: {file.if_complex}")
    if (count := math.prod(shape)) > MOST_NUMBERS:
        raise _too_many(file)
    if dtype.kind not in "iuf" or len(shape) > 2 or min(shape, default=1) < 1:
        raise ZoomfftError(f"{file} holds {dtype} of shape {shape}. Save one row of real numbers.")
    values = np.fromfile(file.path, dtype, count, offset=offset).astype(float)
    if len(values) < count or not np.all(np.abs(values) < 1e300):
        raise ZoomfftError(f"{file} is cut short, or holds NaN or infinity. Save it again.")
    rows: Rows = np.atleast_2d(values.reshape(shape, order="F" if by_column else "C")).tolist()
    return rows


def _text_lists(file: ListFile) -> Lists:
    content = read_text(file.path)
    if format_of_text(content) == "mif":
        return {"0": _mif_taps(file, content)}
    written, numbers = [], 0
    for line in numbered_lines(file.path, content, LARGEST_FILE + 1):
        written.append(line)
        cells = re.split(r"[\s,;]+", line[1].strip(",;"), maxsplit=MOST_NUMBERS)
        numbers += len(cells)
        if numbers > MOST_NUMBERS:
            raise _too_many(file)
        if max(map(len, cells)) > LONGEST_WORD:
            raise ZoomfftError(
                f"{file}, line {line[0]} is no list of {file.items}. Is it the right file?"
            )
    lines = without_comments(written)
    for line_number, text in lines:
        if lists_complex_numbers(text):
            raise ZoomfftError(f"{file}, line {line_number}: {file.if_complex}")
    if (lists := declared_lists(file, written, lines)) is not None:
        return lists
    if not lines:
        raise ZoomfftError(f"{file} holds no {file.items}. Write one number a line.")
    plain = plain_rows(lines)
    if plain is None or _may_have_decimal_commas(lines):
        return _table_lists(file, lines)
    refuse_padding(file, [cell for _, row in plain for cell in row])
    rows = [[tap(file, cell, line=n) for cell in row] for n, row in plain]
    # A comma at the end of every line but the last carries one list on.
    is_wrapped = all(text.endswith(",") for _, text in lines[:-1]) and lines[-1][1][-1] != ","
    return lists_in(file, [[value for row in rows for value in row]] if is_wrapped else rows)


def _mif_taps(file: ListFile, text: str) -> list[float]:
    source = read_mif(file.path, text, Settings(), [])
    taps = np.concatenate(list(source.blocks(0, source.length))).ravel()
    if source.breaks or taps.max() >= 2 ** ((source.word_width or 64) - 1):
        raise ZoomfftError(
            f"{file} has unknown or unsigned words, so its {file.items} are in doubt. "
            "Write them with DATA_RADIX = DEC."
        )
    return list(map(float, taps))


def _may_have_decimal_commas(lines: list[Line]) -> bool:
    if any("." in text for _, text in lines):
        return False
    if re.search(r'"[-+]?\d+,\d+"', lines[-1][1]):
        return True
    words = [
        word.strip(',"').split(",") for _, text in lines for word in re.split(r"[\s;|]+", text)
    ]
    words = [pieces for pieces in words if len(pieces) > 1]
    pieces = [piece for word in words for piece in word]
    # Only digits can follow a decimal comma.
    in_pairs = all(
        len(word) % 2 == 0 and all(p[:1].isdigit() for p in word[1::2]) for word in words
    )
    # One number alone is no filter, and a comma at the end of a line carries a list on.
    is_list = lines[0][1].endswith(",") or (
        len(lines) == 1 and re.fullmatch(r"[-\d,]+", lines[0][1])
    )
    doubtful = all(
        (len(word) == 2 and not is_list) or set(word[::2]) <= {"0", "-0"} for word in words
    )
    return bool(words) and (
        (in_pairs and doubtful) or any(map(PIECE_OF_A_DECIMAL.fullmatch, pieces))
    )


def _table_lists(file: ListFile, lines: list[Line]) -> Lists:
    """As a recording's table is read, except that no tap may be missing and there are no flags."""
    cure = f"Write one {file.item} a line, with a decimal point and no decimal comma."
    try:
        layout = find_layout(file.path, head_of(iter(lines)), Settings())
    except ZoomfftError as error:
        raise ZoomfftError(f"{str(error).rpartition('. ')[0]}. {cure}") from None
    if layout.complex_pair:
        raise ZoomfftError(f"{file}: {file.if_complex}")
    for line_number, text in lines:
        is_word = len(text) > 2 and digits_of(text.strip(',;"'), "hex")
        if line_number < layout.first_line and (is_word or _starts_with_a_tap(text)):
            tap(file, text, line=line_number)  # it is a damaged tap, and no title
    body = [(n, split(text, layout.separator)) for n, text in lines if n >= layout.first_line]
    if (
        len(body) == 1
        and layout.separator == ","
        and not layout.decimal
        and _may_have_decimal_commas(lines[-1:])
    ):
        raise ZoomfftError(f"in {file}, some of the commas may be decimal commas. {cure}")
    columns, names = layout.numeric, [layout.names[index] for index in layout.numeric]
    # Words above the columns are their names, unless they are a title above a wrapped list.
    is_named = all(names) and (len(layout.heading[-1]) > 1 or INDEX_NAME.fullmatch(names[0]))
    if len(body) == 1 or not (is_named or Kind.TEXT in layout.kinds):
        return lists_in(file, [[tap(file, c, layout.decimal, line=n) for c in r] for n, r in body])
    rows = [[tap(file, cell_at(r, i), layout.decimal, line=n) for i in columns] for n, r in body]
    return lists_in(file, rows, names)


def _starts_with_a_tap(text: str) -> bool:
    """Unlike a title such as "5 taps", or the names that pandas gives to columns."""
    cell = re.split(r"[\s;|]", text)[0]
    is_title = text.startswith(",") or re.match(r"\d+[- ]+[A-Za-z]{3}", text)
    return bool(STARTS_AS_NUMBER.match(cell)) and not is_title and number(text, ".") is None


def _too_many(file: ListFile) -> ZoomfftError:
    return ZoomfftError(
        f"{file} holds over {MAX_TAPS} {file.items}, the limit. Shorten the {file.whole}."
    )
