"""What a command hands back, and what it says on the way."""

import json
import math
import os
import sys
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, is_dataclass
from typing import Any


@dataclass(frozen=True)
class Outcome:
    #: For people.
    text: str
    #: For `--json`. It may hold dataclasses, paths and NumPy values.
    data: Mapping[str, Any]
    #: False if a check failed, which makes the exit status 1.
    passed: bool = True


class Notes:
    """Sentences for the user. Each goes to standard error once, and into the JSON's `notes`."""

    def __init__(self) -> None:
        self.sentences: list[str] = []

    def add(self, sentences: Iterable[str]) -> None:
        for sentence in sentences:
            if sentence not in self.sentences:
                self.sentences.append(sentence)
                print(f"note: {sentence}", file=sys.stderr)


def to_json(data: Mapping[str, Any]) -> str:
    """Strict JSON, in which a number that is not finite is null."""
    return json.dumps(_plain(data), indent=2, allow_nan=False)


def _plain(value: Any) -> Any:
    if is_dataclass(value) and not isinstance(value, type):
        return _plain(asdict(value))
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return os.fspath(value) if isinstance(value, os.PathLike) else value
