"""The classes that users have defined, and calls into them that fail with a clear message."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..fixed import TooWideError
from ..support.errors import ZoomfftError

#: By their names in a chain. A design holds only the name, so it uses the latest definition.
CLASSES: dict[str, Any] = {}


class OwnBlockError(ZoomfftError):
    """A user's block is at fault or is missing. A saved design that has it is not damaged."""

    def __init__(self, block: str, fault: str) -> None:
        super().__init__(f"the block {block[:40]!r} {fault}")


def class_named(block: str) -> Any:
    if block not in CLASSES:
        raise OwnBlockError(
            block, "is not defined. Import the file that defines it, or name that with --blocks."
        )
    return CLASSES[block]


def failure(error: Exception, file: str | None) -> str:
    """An exception of the user's code, and the last line of `file` that it passed."""
    lines = [
        own.lineno for own in traceback.extract_tb(error.__traceback__) if own.filename == file
    ]
    place = f" ({Path(file).name}, line {lines[-1]})" if file and lines else ""
    return f"{type(error).__name__}: {error}{place}"


@contextmanager
def calling(block: str, method: str) -> Iterator[None]:
    try:
        yield
    except TooWideError as error:  # the designer tries shorter words
        raise TooWideError(f"in the block {block!r}, {error}") from None
    except Exception as error:
        cause = failure(error, class_named(block)._file)
        raise OwnBlockError(block, f"failed in {method}, with {cause}") from error
