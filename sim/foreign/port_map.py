"""The port map: which of a core's ports does what, as its user writes that."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any, NamedTuple

from zoomfft.model.foreign.capture import Stated
from zoomfft.model.keys.parsing import number, whole_number
from zoomfft.model.support.errors import ZoomfftError, suggest

Parameter = bool | int | float | str


class MapKeys(NamedTuple):
    """A port map as TOML gives it, and its name in messages."""

    keys: Mapping[str, object]
    name: str = "the port map"


class Bits(NamedTuple):
    """A port, or some of its bits. They count from 0, at the least significant."""

    port: str
    #: Both None for the whole port.
    high: int | None = None
    low: int | None = None
    inverted: bool = False


@dataclass(frozen=True)
class Side:
    """The input or the output. A key that is not given is an empty tuple."""

    #: One for each lane, the oldest sample first.
    re: tuple[Bits, ...] = ()
    im: tuple[Bits, ...] = ()
    valid: tuple[Bits, ...] = ()
    ready: tuple[Bits, ...] = ()
    first: tuple[Bits, ...] = ()
    last: tuple[Bits, ...] = ()
    #: The beats by which `first` comes ahead of its frame.
    lead: int = 0
    #: Only for the input: idle beats between two frames, and clocks from one beat to the next.
    gap: int = 0
    clocks_per_sample: int | None = None

    @property
    def lanes(self) -> int:
        return len(self.re)

    @property
    def is_marked(self) -> bool:
        return bool(self.first or self.last)


@dataclass(frozen=True)
class PortMap:
    clock: tuple[Bits, ...] = ()
    #: With those of `reset_n`, inverted.
    reset: tuple[Bits, ...] = ()
    enable: tuple[Bits, ...] = ()
    input: Side = Side()
    output: Side = Side()
    tie: Mapping[Bits, int] = field(default_factory=dict)
    parameters: Mapping[str, Parameter] = field(default_factory=dict)
    stated: Stated = field(default_factory=Stated)

    @property
    def strobed(self) -> bool:
        """Whether samples move with the enable. Beside a valid, it is only held high."""
        return bool(self.enable) and not self.input.valid


def read_port_map(keys: Mapping[str, object]) -> PortMap:
    """From the keys as TOML gives them. Those of a map with only `parameters` are all empty."""
    top = _read("", keys)
    output = top.pop("output", {})
    stated = Stated(**{name: output.pop(name) for name in _STATED if name in output})
    resets = top.pop("reset", ()) + tuple(
        bits._replace(inverted=not bits.inverted) for bits in top.pop("reset_n", ())
    )
    taken, given = Side(**top.pop("input", {})), Side(**output)
    _check_side("input", taken)
    _check_side("output", given)
    return PortMap(reset=resets, input=taken, output=given, stated=stated, **top)


def _check_side(name: str, side: Side) -> None:
    if side.im and len(side.im) != len(side.re):
        raise ZoomfftError(
            f"{name}.re names {len(side.re)} ports, and {name}.im {len(side.im)}. "
            "Give each one port for each lane."
        )
    if side.lead and not side.first:
        raise ZoomfftError(f"{name}.lead says how early {name}.first comes. Give that too.")
    if side.gap and not (side.valid or side.first):
        raise ZoomfftError("with input.gap, the core needs input.valid or input.first.")


def _read(table: str, keys: object) -> dict[str, Any]:
    readers, prefix = _READERS[table], f"{table}." if table else ""
    values = {}
    for written, value in _table(table, keys).items():
        name = written.strip().lower()
        if name in values:
            raise ZoomfftError(f"{prefix}{name} is given twice. Keep one.")
        if name in readers:
            try:
                values[name] = readers[name](value)
            except ValueError as error:
                raise ZoomfftError(f"{prefix}{name}: {error}") from None
        elif not table and name in ("input", "output"):
            values[name] = _read(name, value)
        else:
            raise ZoomfftError(
                f"{prefix}{written} is not a key of a port map. {_cure(table, name)}"
            )
    return values


def _cure(table: str, name: str) -> str:
    homes = [home for home, readers in _READERS.items() if name in readers]
    if homes == [""]:
        return "Move it up, above the first [table]."
    if homes:
        return f"Move it under {' or '.join(f'[{home}]' for home in homes)}."
    return suggest(name, _READERS[table] if table else [*_READERS[""], "input", "output"])


def _table(name: str, value: object) -> Mapping[str, object]:
    if not isinstance(value, Mapping) or not all(isinstance(key, str) for key in value):
        raise ZoomfftError(f"write [{name}] on a line, and its keys below that.")
    return value


_BASES = {"b": 2, "o": 8, "d": 10, "h": 16}
_BITS = re.compile(r"\s*([!~]?)\s*([^\s\[\]]+)\s*(?:\[\s*(\d{1,6})\s*(?::\s*(\d{1,6})\s*)?\])?\s*")


def _bits(text: object) -> Bits:
    found = _BITS.fullmatch(text) if isinstance(text, str) else None
    if not found:
        raise ZoomfftError(f'{text!r} is not a port. Write its name, as in "din" or "din[15:0]".')
    inverted, port, high, low = found.groups()
    if high is None:
        return Bits(port, inverted=bool(inverted))
    bits = int(high), int(high if low is None else low)
    if bits[0] < bits[1]:
        raise ZoomfftError(
            f"{text!r} counts upward. Write the higher bit first; bit 0 is the least significant."
        )
    return Bits(port, *bits, bool(inverted))


def _one(value: object) -> tuple[Bits, ...]:
    return (_bits(value),)


def _several(value: object) -> tuple[Bits, ...]:
    return tuple(map(_bits, value)) if isinstance(value, list | tuple) else _one(value)


def _ties(keys: object) -> dict[Bits, int]:
    ties = {}
    for port, value in _table("tie", keys).items():
        whole = quoted_number(value) if isinstance(value, str) else value
        if not isinstance(whole, Integral):
            raise ZoomfftError(
                f"{port} = {value!r} is not a whole number. Write one as in 12, -3, 0x1F or 0b101."
            )
        ties[_bits(port)] = int(whole)
    return ties


def quoted_number(text: str) -> int | None:
    """A whole number as TOML writes it, or an unsigned one as Verilog does, such as 8'hFF."""
    sized = re.fullmatch(r"\d*'([bodh])(\w+)", text.strip().lower())
    try:
        return int(sized[2], _BASES[sized[1]]) if sized else int(text, 0)
    except ValueError:
        return None


def _parameters(keys: object) -> dict[str, Parameter]:
    """Both names and values go into source text, so only what cannot be code is taken."""
    parameters: dict[str, Parameter] = {}
    for name, value in _table("parameters", keys).items():
        if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
            raise ZoomfftError(f"{name!r} is not a parameter's name. Check it against the core.")
        is_text = isinstance(value, str) and re.fullmatch(r'(?:(?!["\\`])[ -~])*', value)
        if isinstance(value, bool | float | str) and (is_text or _is_finite(value)):
            parameters[name] = value
        elif isinstance(value, Integral):
            parameters[name] = int(value)
        else:
            raise ZoomfftError(
                f"{name} = {value!r} cannot be passed on. Give a number, true, false, or ASCII "
                "text without quotes, backticks or backslashes."
            )
    return parameters


def _is_finite(value: bool | float | str) -> bool:
    return not isinstance(value, str) and math.isfinite(value)


_Readers = dict[str, Callable[[Any], object]]
_COUNT = whole_number(0, 1 << 20)
_SIDE: _Readers = {
    **dict.fromkeys(("re", "im"), _several),
    **dict.fromkeys(("valid", "ready", "first", "last"), _one),
    "lead": _COUNT,
}
_STATED: _Readers = {"scale": number(2.0**-128, 2.0**128), "delay": _COUNT, "phase": _COUNT}
_READERS: dict[str, _Readers] = {
    "": {
        **dict.fromkeys(("clock", "reset", "reset_n", "enable"), _several),
        "tie": _ties,
        "parameters": _parameters,
    },
    "input": {**_SIDE, "gap": _COUNT, "clocks_per_sample": whole_number(1, 1 << 20)},
    "output": _SIDE | _STATED,
}
