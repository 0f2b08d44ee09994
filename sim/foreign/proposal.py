"""A port map for a core that has none, from the names and widths of its ports."""

import re
from collections.abc import Mapping
from typing import Any

import tomli_w

from zoomfft.hdl.bus.ports import ports
from zoomfft.model.design.design import Design
from zoomfft.model.support.errors import ZoomfftError

from ..run.simulators import Pin
from .port_map import Parameter

#: Each pattern is sought in a name in lower case, with an underscore at both ends.
_ENABLE = r"_(ce|a?clk_?en\w*|clock_?en\w*|ena?ble)_|^_(i_)?ena?_(i_)?$"
_RESET = r"(?<!fi)(?<!bu)rst|reset|_[sa]?clr_"
_RESET_N = rf"({_RESET})_?[nbl]i?_|_n_?({_RESET})"
_CLOCK = r"clk|clock|_ck_"
_MARKS = {
    "valid": r"valid|vld|stb|strobe|_(dv|nd|val|ena?|ce)_",
    "first": r"sync|first|start|_(sof|sop|next)_",
    "last": r"last|_(eof|eop)_",
}
_READY = r"ready|rdy|_rfd_"
#: Ports that carry no samples.
_ASIDE = (
    r"config|cfg|reload|status|event|_s_axi_|nco|user|keep|_tid_|addr|index|idx|freq|phase|coef"
    r"|twid|_tw_|error|exp|debug"
)
#: What turns the name of I into that of Q.
_PARTNERS = (("real", "imag"), ("re", "im"), ("cos", "sin"), ("i", "q"), ("r", "i"), ("x", "y"))


def generated_map(design: Design, pins: Mapping[str, Pin]) -> dict[str, Any] | None:
    """For a core with the ports that zoomfft gives this design, which leave nothing to guess."""
    own = ports(design)
    wanted = {name: port.width for name, port in own.items() if port.is_input or port.fields}
    inputs = {name for name, pin in pins.items() if pin.direction == "input"}
    if inputs - set(own) or any(
        name not in pins or pins[name].width != wanted[name] for name in wanted
    ):
        return None
    if design.bus_width:
        raise ZoomfftError("a port map cannot read a bus's packets. Generate it without bus_width.")
    keys: dict[str, Any] = {"clock": [name for name in own if name.endswith("aclk")]}
    keys["reset_n"] = [name for name in own if name.endswith("aresetn")]
    for side, prefix in {"input": "s_axis_data", "output": "m_axis_data"}.items():
        flags = ("valid", "ready", "last")
        keys[side] = {flag: f"{prefix}_t{flag}" for flag in flags if f"{prefix}_t{flag}" in own}
        for field in own[f"{prefix}_tdata"].fields:
            bits = f"{prefix}_tdata[{field.low + field.width - 1}:{field.low}]"
            keys[side].setdefault(field.name[-2:], []).append(bits)
    mapped = ("s_axis_data", "m_axis_data", *keys["clock"], *keys["reset_n"])
    others = [name for name in own if name in inputs and not name.startswith(mapped)]
    keys["tie"] = {name: int(name == "trigger") for name in others}
    return keys


def proposal(design: Design, pins: Mapping[str, Pin], parameters: Mapping[str, Parameter]) -> str:
    """As TOML. Its comments say what cannot be told from the names."""
    left, doubts = _Unclaimed(pins), list[str]()
    keys: dict[str, Any] = {}
    for key, pattern in {"reset_n": _RESET_N, "reset": _RESET}.items():
        keys[key] = left.take_all("input", pattern)
    keys["enable"] = left.take_all("input", _ENABLE)
    keys = {"clock": left.take_all("input", _CLOCK), **keys}
    if not keys["clock"]:
        doubts.append("No port looks like the clock. Add it.")
    if len(keys["clock"]) > 1:
        doubts.append("All these clocks get the same one.")
    for side, other, is_complex in (
        ("input", "output", design.input_complex),
        ("output", "input", design.output_complex),
    ):
        width = design.input.width if side == "input" else None
        found: dict[str, Any] = _samples(left, side, width, is_complex, doubts)
        found["ready"] = left.take(other, _READY)
        found |= {key: left.take(side, pattern) for key, pattern in _MARKS.items()}
        if "next" in "".join(found["first"]).lower():
            found["lead"] = 1
        keys[side] = _written(found)
    keys["tie"] = dict.fromkeys(left.names("input"), 0)
    if keys["tie"]:
        doubts.append("Give each port under [tie] its value.")
    keys["parameters"] = parameters
    return "".join(f"# {doubt}\n" for doubt in doubts) + tomli_w.dumps(_written(keys)).rstrip()


def _written(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Without those that are empty, and with no list of one."""
    return {
        key: value[0] if isinstance(value, list) and len(value) == 1 else value
        for key, value in keys.items()
        if value
    }


class _Unclaimed:
    def __init__(self, pins: Mapping[str, Pin]) -> None:
        self.pins = dict(pins)

    def names(self, direction: str) -> list[str]:
        return [name for name, pin in self.pins.items() if pin.direction == direction]

    def take_all(self, direction: str, pattern: str) -> list[str]:
        return self.claim(self._flags(direction, pattern))

    def take(self, direction: str, pattern: str) -> list[str]:
        found = [name for name in self._flags(direction, pattern) if not _has(name, _ASIDE)]
        return self.claim(found[:1])

    def claim(self, names: list[str]) -> list[str]:
        for name in names:
            del self.pins[name]
        return names

    def _flags(self, direction: str, pattern: str) -> list[str]:
        names = self.names(direction)
        return [name for name in names if self.pins[name].width == 1 and _has(name, pattern)]


def _has(name: str, pattern: str) -> bool:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower()
    return bool(re.search(pattern, f"_{words}_"))


def _samples(
    left: _Unclaimed, side: str, width: int | None, is_complex: bool, doubts: list[str]
) -> dict[str, list[str]]:
    """`width` is that of a component, where it is known."""
    widths = {
        name: left.pins[name].width
        for name in left.names(side)
        if left.pins[name].width > 1 and not _has(name, _ASIDE)
    }
    if pairs := _pairs(widths):
        lanes = _numbered_like(next(iter(pairs)), list(pairs))
        return {"re": left.claim(lanes), "im": left.claim([pairs[name] for name in lanes])}
    if not widths:
        doubts.append(f"No port looks like the {side}'s samples. Add {side}.re.")
        return {}
    parts = 2 if is_complex else 1
    name = max(
        widths, key=lambda name: (widths[name] in (width, parts * (width or 0)), widths[name])
    )
    lanes = left.claim(_numbered_like(name, list(widths)))
    if not is_complex:
        return {"re": lanes}
    if len(lanes) > 1:
        doubts.append(f"The {side}'s ports are taken to be I and Q in turn.")
        return {"re": lanes[::2], "im": lanes[1::2]}
    half = widths[name] // 2
    used = half if width is None else min(width, half)
    halves = [f"{name}[{low + used - 1}:{low}]" for low in (0, half)]
    if not _has(name, "tdata"):
        halves.reverse()
    doubts.append(f"Check which bits of {name} are I, and which are Q.")
    return {"re": halves[:1], "im": halves[1:]}


def _pairs(widths: Mapping[str, int]) -> dict[str, str]:
    """For each port that looks like an I, its Q."""
    by_lower = {name.lower(): name for name in widths}
    for one, other in _PARTNERS:
        pairs = {}
        for lower, name in by_lower.items():
            for found in re.finditer(one, lower):
                partner = by_lower.get(lower[: found.start()] + other + lower[found.end() :])
                if partner and widths[partner] == widths[name]:
                    pairs[name] = partner
        if pairs:
            return pairs
    return {}


def _numbered_like(name: str, names: list[str]) -> list[str]:
    """Those that differ from it only in their digits, in the order of those."""
    alike = [other for other in names if re.sub(r"\d", "", other) == re.sub(r"\d", "", name)]
    return sorted(alike, key=lambda other: (len(other), other))
