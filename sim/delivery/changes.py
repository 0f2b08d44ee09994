"""The changes at run time that the delivered tests make, and the transfers that carry them."""

from collections.abc import Iterator
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from zoomfft.hdl.bus.ports import DATA_BITS
from zoomfft.hdl.registers import Response, registers
from zoomfft.model.design.design import Design
from zoomfft.model.options import Control
from zoomfft.model.streams.settings import Applies


class Change(NamedTuple):
    #: As `Design.config_word` takes them.
    settings: dict[str, Any]
    #: The design's own table is loaded first, rotated by so many places.
    rotation: int | None = None

    def table(self, design: Design) -> list[int]:
        if self.rotation is None or not design.config.table:
            return []
        return list(np.roll(design.config.table.reset, self.rotation).tolist())

    def applied_to(self, design: Design) -> Design:
        """As far as it bears on the number of outputs."""
        named = design.config.named(Applies.RESTART)
        rates = {name: value for name, value in self.settings.items() if name in named}
        return design.at(**rates) if rates else design


class Kind(StrEnum):
    CONFIG = "CONFIG"
    RELOAD = "RELOAD"
    RELOAD_LAST = "RELOAD_LAST"
    WRITE = "WRITE"
    READ = "READ"


class Transfer(NamedTuple):
    after_samples: int
    kind: Kind
    #: What is sent, or what a read must give.
    word: int
    #: Of a register.
    name: str = ""
    offset: int = 0
    response: Response = Response.OKAY


def retuning(design: Design) -> Change | None:
    """A new value for each setting that restarts nothing. The signals stay in the passband."""
    step = design.output_rate * design.passband / 7
    centers = [float(f"{c - step if c > 0 else c + step:.12g}") for c in design.centers]
    phases = [(n + 1) / 8 % 1 for n in range(len(centers))]
    keys = {setting.key for setting in design.config}
    wanted: dict[str, Any] = {"center": centers} if "tuning_word" in keys else {}
    wanted |= {k: v for k, v in {"phase": phases, "resync": 1, "inverse": 1}.items() if k in keys}
    if len(centers) == 1:
        wanted = {k: v[0] if isinstance(v, list) else v for k, v in wanted.items()}
    return Change(wanted) if wanted else None


def restarts(design: Design) -> list[Change]:
    """To the cheapest other settings, and then to another table; both at the first tuning."""
    config, changes = design.config, []
    settings = {
        name: next(value for value in config[name].allowed if value != config[name].reset)
        for name in config.named(Applies.RESTART)
    }
    if settings:
        changes.append(Change(settings))
    if config.table:
        changes.append(Change(settings, rotation=len(config.table.reset) // 3 + 1))
    return changes


def odd_packets(design: Design) -> list[int]:
    """The lengths of a short one and of a long one, where each packet gives a frame."""
    lanes = design.samples_per_clock
    beats = (design.packet_length or 0) // lanes
    return [beats // 2 * lanes, (beats + 3) * lanes] if beats else []


def refused_word(design: Design) -> int | None:
    """A config beat with a value that is not allowed, among others that are new."""
    config, change = design.config, retuning(design)
    wrong = {setting.name: setting.allowed[0] - 1 for setting in config if setting.allowed}
    others = design.change(change.settings).values if change else {}
    return config.pack(**others | wrong) if wrong else None


def transfers(design: Design, after: int, word: int, codes: list[int]) -> Iterator[Transfer]:
    """A table, if there are `codes`, and then a config beat: through whichever ports it has."""
    config, lasts = design.config, [n == len(codes) - 1 for n in range(len(codes))]
    if design.control == Control.STREAM:
        for code, last in zip(codes, lasts, strict=True):
            assert config.table
            kind = Kind.RELOAD_LAST if last else Kind.RELOAD
            yield Transfer(after, kind, code % (1 << config.table.word.width))
        yield Transfer(after, Kind.CONFIG, word)
        return
    listed = registers(design)
    words = [("table_last" if last else "table", c) for c, last in zip(codes, lasts, strict=True)]
    words += [(s.name, (word >> config.lows[s.name]) % (1 << s.width)) for s in config]
    for name, value in [*words, ("apply", 1)]:
        yield Transfer(after, Kind.WRITE, value % (1 << DATA_BITS), name, listed[name].offset)
