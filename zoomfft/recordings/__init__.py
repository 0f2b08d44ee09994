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

_MODULES = {
    "Recording": "recording",
    "array_recording": "opening",
    "open_recording": "opening",
    "check_output": "writers",
    "write_codes": "writers",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)
