"""Reading and writing users' sample files.

NumPy and the file libraries load on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .options import READER_OPTIONS, ReaderOption

if TYPE_CHECKING:
    from .opening import array_recording, open_recording
    from .recording import Recording
    from .writers import check_output, write_codes

__all__ = [
    "READER_OPTIONS",
    "ReaderOption",
    "Recording",
    "array_recording",
    "check_output",
    "open_recording",
    "write_codes",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = ".writers" if name in ("check_output", "write_codes") else ".opening"
    return getattr(import_module(module, __name__), name)
