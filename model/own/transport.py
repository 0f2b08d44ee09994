"""Brings users' classes into this process from a file, and from it to another."""

import hashlib
import pickle
import re
import runpy
import sys
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from ..stages.own import register
from ..support.errors import ZoomfftError
from .classes import CLASSES, OwnBlockError, class_named, failure


def load_blocks(path: Path) -> None:
    """Run a file that the user has named. Like a script, it may import the files beside it."""
    if not path.is_file():
        raise ZoomfftError(f"there is no file {path}. --blocks takes a Python file.")
    path, before = path.resolve(), dict(CLASSES)
    sys.path.append(str(path.parent))
    try:
        names = runpy.run_path(str(path), run_name=path.stem)
    except ZoomfftError as error:
        raise ZoomfftError(f"{path.name}: {error}") from None
    except Exception as error:
        raise ZoomfftError(f"{path.name} failed, with {failure(error, str(path))}") from error
    imported = [own for own in names.values() if isinstance(own, type) and own in before.values()]
    if before == CLASSES and not imported:
        raise ZoomfftError(
            f"{path.name} defines no block. It needs a subclass of zoomfft.Block, with "
            'block = "NAME".'
        )


class Classes:
    """The classes of those blocks that are the user's. Unpickling this defines them.

    It has the code that they use from their own folders. So another process runs what this one
    does, be it from a notebook or from a file that was edited since.
    """

    def __init__(self, blocks: Iterable[str]) -> None:
        self._packed = [_packed(block) for block in sorted(CLASSES.keys() & blocks)]

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpack, (self._packed,)

    @property
    def digest(self) -> str:
        """It changes with their code and their constants."""
        # cloudpickle gives each class a random identifier.
        steady = re.sub(rb"\x8c\x20[0-9a-f]{32}", b"", b"".join(self._packed))
        return hashlib.sha256(steady).hexdigest()


def _unpack(packed: list[bytes]) -> Classes:
    for data in packed:
        register(pickle.loads(data))
    classes = Classes(())
    classes._packed = packed
    return classes


def _packed(block: str) -> bytes:
    cls = class_named(block)
    with ExitStack() as undo:
        for module in _modules_beside(cls):
            cloudpickle.register_pickle_by_value(module)
            undo.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            return bytes(cloudpickle.dumps(cls))
        except (pickle.PicklingError, TypeError) as error:
            raise OwnBlockError(
                block,
                f"cannot be sent to another process: {error}. Make that object in the method "
                "that uses it, and keep it in no global or class attribute.",
            ) from None


def _modules_beside(cls: type) -> set[ModuleType]:
    """Those in the folders of a class and of the user's bases of it."""
    files = (vars(base).get("_file") for base in cls.__mro__)
    folders = {Path(file).parent for file in files if file}
    return {
        module
        for name, module in [*sys.modules.items()]
        if (file := getattr(module, "__file__", None))
        and Path(file).parent in folders
        and module.__name__ == name
    }
