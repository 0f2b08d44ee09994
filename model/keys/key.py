"""A design key is a field of a dataclass. Its flag, its help and its errors all come from there."""

import re
from collections.abc import Callable, Mapping
from dataclasses import field, fields, is_dataclass
from enum import Enum, StrEnum
from pathlib import Path
from typing import Any, NamedTuple

from ..support.errors import ZoomfftError


class Topic(StrEnum):
    """The headings under which `--help` lists the keys, in its order."""

    CORE = "core and input"
    BAND = "band and filters"
    ACCURACY = "accuracy"
    FFT = "FFT"
    POWER = "power"
    CLOCK = "clock and device"
    STREAMS = "streams and control"
    RUNTIME = "run time"


class Key(NamedTuple):
    #: Takes a value as TOML, Python or a flag gives it. Raises ValueError with what it expected.
    parse: Callable[[Any], Any]
    #: `--help` shows `metavar` for the value, and then `meaning`, which must give the default.
    metavar: str
    meaning: str
    #: A stage's keys have the stage's topic, unless they name another.
    topic: Topic | None = None
    #: For likely mistakes: a pattern for the value as text, and a better cure than `parse` has.
    hints: tuple[tuple[str, str], ...] = ()
    #: The keys that it contradicts, whatever their values. As a flag, it removes them from a file.
    replaces: tuple[str, ...] = ()
    default: object = None

    def read(self, name: str, value: object) -> Any:
        """The value, checked."""
        try:
            return self.parse(value)
        except ZoomfftError:
            raise
        except (ValueError, OverflowError, RecursionError) as error:
            text = str(value)[:100].strip().lower()
            cures = (cure for pattern, cure in self.hints if re.fullmatch(pattern, text))
            shown = repr(value) if len(repr(value)) < 60 else repr(value)[:56] + " ..."
            raise ZoomfftError(f"{name} = {shown}: {next(cures, error)}") from None


def key(
    parse: Callable[[Any], Any],
    metavar: str,
    meaning: str,
    topic: Topic | None = None,
    *,
    hints: Mapping[str, str] | None = None,
    replaces: tuple[str, ...] = (),
    default: object = None,
) -> Any:
    """Declares a key. As a rule None stands for one that was not given."""
    cures = () if hints is None else tuple(hints.items())
    declared = Key(parse, metavar, meaning, topic, cures, replaces, default)
    return field(default=default, metadata={"key": declared})


def keys_of(table: Any) -> dict[str, Key]:
    """The keys that a dataclass declares."""
    return {own.name: own.metadata["key"] for own in fields(table) if "key" in own.metadata}


def written(value: Any, for_file: Callable[[Path], object] = str) -> Any:
    """Plain data that reads back as this value. A dataclass becomes the keys that were given."""
    if is_dataclass(value):
        held = ((own, getattr(value, own.name)) for own in fields(value))
        return {own.name: written(given, for_file) for own, given in held if given != own.default}
    if isinstance(value, range):
        return f"{value[0]}:{value[-1]}:{value.step}"
    if isinstance(value, tuple):
        return [written(item, for_file) for item in value]
    if isinstance(value, Path):
        return for_file(value)
    if isinstance(value, Enum):
        return str(value)
    return value
