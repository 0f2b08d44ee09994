"""The changes at run time that the delivered tests make, and the transfers that carry them."""

from collections.abc import Iterator
from contextlib import suppress
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from zoomfft.hdl.bus.ports import DATA_BITS
from zoomfft.hdl.registers import Response, registers
from zoomfft.model.design.design import Design
from zoomfft.model.options import Control
from zoomfft.model.streams.settings import Applies
from zoomfft.model.support.errors import ZoomfftError

from .mixers import Tuner, tuners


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
        """Without the table, which has no bearing on the number of outputs."""
        return design.at(**self.settings)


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
    mixers, wanted = tuners(design), dict[str, Any]()
    for mixer in mixers:
        step = design.output_rate * design.passband / 7 / len(mixers)
        stepped = [hertz - step if hertz > 0 else hertz + step for hertz in mixer.centers]
        # Between two filters, a whole step may leave the band that the first keeps clean.
        for centers in (stepped, [hertz / 2 for hertz in mixer.centers]):
            with suppress(ZoomfftError):
                design.change(wanted | _tuned(mixer, centers))
                wanted |= _tuned(mixer, centers)
                break
    phases: dict[str, list[float]] = {}
    for setting in design.config:
        if setting.key == "phase":
            own = phases.setdefault(setting._replace(channel=None).name, [])
            own.append((len(own) + 1) / 8 % 1)
    wanted |= {name: _one_or_several(own) for name, own in phases.items()}
    wanted |= dict.fromkeys(design.config.named(Applies.ONCE, Applies.NEXT_FRAME), 1)
    return Change(wanted) if wanted else None


def _tuned(mixer: Tuner, centers: list[float]) -> dict[str, Any]:
    return {f"{mixer.prefix}center": _one_or_several([float(f"{hz:.12g}") for hz in centers])}


def _one_or_several(values: list[float]) -> float | list[float]:
    return values if len(values) > 1 else values[0]


def restarts(design: Design) -> list[Change]:
    """To the cheapest other settings, and then to another table; both at the first tuning."""
    config, changes = design.config, []
    settings: dict[str, Any] = {
        name: next(value for value in config[name].allowed if value != config[name].reset)
        for name in config.named(Applies.RESTART)
    }
    try:
        design.change(settings)
    except ZoomfftError:  # at those rates, a later mixer's centre is out of its band
        for mixer in tuners(design):
            if mixer.is_behind_filters:
                settings |= _tuned(mixer, [0.0] * len(mixer.centers))
    if settings:
        changes.append(Change(settings))
    if config.table:
        changes.append(Change(settings, rotation=len(config.table.reset) // 3 + 1))
    return changes


def odd_packets(design: Design) -> list[int]:
    """The lengths of a short one and of a long one, where each packet gives a frame."""
    if design.trigger or not design.packet_length:
        return []
    lanes = design.samples_per_clock
    beats = design.packet_length // lanes
    return [beats // 2 * lanes, (beats + 3) * lanes]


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
