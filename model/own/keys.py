"""The keys of a user's block, from its annotations."""

import inspect
import math
import numbers
from collections.abc import Callable
from typing import Any

from ..keys import parsing
from ..keys.key import Key
from .classes import OwnBlockError


def _whole(value: object) -> int:
    try:
        return parsing.whole_number(-(1 << 63), 1 << 63)(value)
    except ValueError:
        raise ValueError("give a whole number.") from None


def _number(value: object) -> float:
    if isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value):
        return float(value)
    try:
        return parsing.frequency(value)
    except ValueError:
        raise ValueError('give a number, such as 0.5 or "19k".') from None


def _text(value: object) -> str:
    if not isinstance(value, str):
        raise ValueError("give text, in quotes.")
    return str(value)


#: By the annotation as text, which is all there is under `from __future__ import annotations`.
_READERS: dict[str, Callable[[Any], Any]] = {
    "int": _whole,
    "float": _number,
    "bool": parsing.truth,
    "str": _text,
    "tuple[int, ...]": lambda value: tuple(map(_whole, parsing.items(value))),
    "tuple[float, ...]": lambda value: tuple(map(_number, parsing.items(value))),
}


def declared_keys(cls: Any) -> dict[str, Key]:
    """Those of its own bases too."""
    keys = {}
    for base in reversed(cls.__mro__):
        if base.__module__.startswith(__package__):
            continue
        for name, kind in inspect.get_annotations(base).items():
            spelled = kind if isinstance(kind, str) else inspect.formatannotation(kind)
            if name == "block" or name.startswith("_") or "ClassVar" in spelled:
                continue
            if spelled not in _READERS:
                raise OwnBlockError(
                    cls.block,
                    f"has the key {name} of type {spelled}. Give it one of {', '.join(_READERS)}; "
                    "or, if it is no key, leave out the annotation.",
                )
            keys[name] = Key(_READERS[spelled], "VALUE", spelled)
    return keys


def default_of(cls: Any, name: str, key: Key) -> Any:
    if not hasattr(cls, name):
        raise OwnBlockError(cls.block, f"has no default for its key {name}. Give it one.")
    try:
        return key.read(name, getattr(cls, name))
    except ValueError as error:
        raise OwnBlockError(cls.block, f"has the default {error}") from None
