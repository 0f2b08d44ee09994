"""From a file to the one list that is meant."""

import re
from contextlib import suppress
from pathlib import Path
from tokenize import TokenError

import numpy as np

from zoomfft.model.dsp.filters import MAX_TAPS
from zoomfft.model.keys.parsing import IMAGINARY
from zoomfft.model.keys.values import COMPLEX_TAPS
from zoomfft.model.support.errors import ZoomfftError

from ..opening import first_bytes
from ..options import file_and_part
from ..text import read_text, reading
from .declared import text_lists
from .lists import ComplexError, ListError, Lists, lists_in, without_denominator

MOST_NUMBERS = 4 * MAX_TAPS  # leaves room for an index beside each tap, and for comments
_TOO_MANY = f"there are over {MAX_TAPS}, the limit. Shorten the list."


def read_taps(path: Path) -> list[float]:
    return _read(path, "taps", COMPLEX_TAPS)


def read_weights(path: Path) -> list[float]:
    if_complex = "the weights are complex, and a window is real. Give real numbers."
    return _read(path, "weights", if_complex)


def read_any_weights(path: Path) -> list[float] | list[complex]:
    """Real ones in any form that taps may have; complex ones as an array, or spelled 1+2j."""
    file = file_and_part(path)[0]
    with suppress(ListError, ValueError, OSError):  # the reader of real numbers then says why
        if first_bytes(file).startswith(b"\x93NUMPY"):
            values = np.load(file, mmap_mode="r")
            if values.dtype.kind == "c" and values.size in values.shape and values.size <= MAX_TAPS:
                return list(map(complex, values.ravel()))
        elif IMAGINARY.search(text := re.sub(r"#.*", "", read_text(file))):
            words = re.findall(r"[^\s,;()[\]]+", re.sub(r" ([-+]) ", r"\1", text))
            return [complex(word.lower().replace("i", "j")) for word in words]
    return _read(path, "weights", "write complex weights as 0.5-1j, one a line, or save one row.")


def _read(path: Path, items: str, if_complex: str) -> list[float]:
    path, part = file_and_part(path)
    if not path.exists() and re.fullmatch(r"[-+.\d][^/\\]*[\s,;][-+.\d][^/\\]*\d", str(path)):
        raise ZoomfftError(
            f"the {items} {str(path)[:60]!r} are neither a file nor a list of numbers. "
            "Write a comma after each number, as in 0.25,0.5,0.25."
        )
    try:
        with reading(path):
            return _pick(path, without_denominator(_lists(path)), part)
    except ComplexError:
        raise ZoomfftError(f"{path}: {if_complex}") from None
    except ListError as error:
        raise ZoomfftError(f"cannot read {items} from {path}: {error}") from None


def _pick(path: Path, lists: Lists, part: str | None) -> list[float]:
    names = list(lists)
    if part is None and len(names) == 1:
        part = names[0]
    if part is None or part not in lists:
        problem = f"no list {part}" if part else f"{len(names)} columns or lists"
        raise ListError(
            f"it has {problem}. Pick one of {', '.join(names[:12])}, as in {path.name}:{names[-1]}."
        )
    if np.isnan(lists[part]).any():
        raise ListError("a row lacks its number. Fill it in.")
    if len(lists[part]) > MAX_TAPS:
        raise ListError(_TOO_MANY)
    return lists[part]


def _lists(path: Path) -> Lists:
    head = first_bytes(path)
    if head.startswith(b"\x93NUMPY"):
        return _array_lists(path)
    if head.startswith((b"MATLAB 5", b"MATLAB 7", b"PK\x03\x04")):
        raise ListError("it is a MAT-file or a workbook. Save the numbers as text.")
    text = read_text(path)
    for count, word in enumerate(re.finditer(r"[^\s,;]+", text)):
        if count == MOST_NUMBERS:
            raise ListError(_TOO_MANY)
        if len(word[0]) > 4096:
            raise ListError("it is no list of numbers. Is it the right file?")
    return text_lists(path, text)


def _array_lists(path: Path) -> Lists:
    try:
        values = np.load(path, mmap_mode="r")
    except (ValueError, SyntaxError, TokenError):
        raise ListError("it is cut short or holds objects. Save one row of real numbers.") from None
    if values.dtype.kind == "c":
        raise ComplexError
    if values.size > MOST_NUMBERS:
        raise ListError(_TOO_MANY)
    is_sound = values.dtype.kind in "iuf" and values.ndim < 3 and values.size > 0
    if not is_sound or not np.all(np.abs(values.astype(float)) < 1e300):
        raise ListError("it holds NaN, or is no list. Save one row of real numbers.")
    return lists_in(np.atleast_2d(values).astype(float).tolist())
