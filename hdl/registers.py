"""The AXI4-Lite register map. Slave, benches, datasheet, SystemRDL and C header all read this."""

import dataclasses
import json
import zlib
from dataclasses import dataclass
from enum import IntEnum, StrEnum

from zoomfft.model.design.design import Design
from zoomfft.model.streams.settings import Applies, Setting

from .bus.ports import DATA_BITS, Field, reload_fields

WORD_BYTES = DATA_BITS // 8
_FIRST_SETTING = 0x20
_PACKET_EVENTS = {
    "tlast_unexpected": "a packet was too short, and was filled up with zeros",
    "tlast_missing": "a packet was too long, and was cut",
}
#: Its bit lies above those of the packets' events, and is the same in a core without them.
_OVERRUN = Field("overrun", 5, 1, False, "an input beat was lost")
_DROPPED_BIT = 6
_TRIGGER_MISSED = Field("trigger_missed", 7, 1, False, "a trigger came during a capture")


class Access(StrEnum):
    READ = "read"
    READ_WRITE = "read, write"
    #: It reads as 0.
    WRITE = "write"
    CLEAR = "read, write 1 to clear"


class Response(IntEnum):
    """The values of `bresp` and `rresp`."""

    OKAY = 0
    SLVERR = 2


@dataclass(frozen=True)
class Register:
    name: str
    #: In bytes.
    offset: int
    access: Access
    meaning: str
    #: A signed field is written with its sign extended over the whole word.
    fields: tuple[Field, ...]
    reset: int = 0
    #: The setting whose next value it holds.
    setting: Setting | None = None

    def field(self, name: str) -> Field:
        return {field.name: field for field in self.fields}[name]


def identifier(design: Design) -> int:
    """A CRC-32 of all that the hardware is built from.

    Fields at their defaults are left out, so that a saved design keeps its identifier in a
    release that has more of them.
    """

    if design.reports_overrun:  # in designs saved by 0.1 and 0.2, the preset's name counts too
        design = dataclasses.replace(design, core=None)

    def stated(value: object) -> object:
        if dataclasses.is_dataclass(value):
            own = [(f, getattr(value, f.name)) for f in dataclasses.fields(value)]
            remarks = ("notes", "requested", "targets", "calculated_targets", "requirement")
            return {f.name: stated(v) for f, v in own if v != f.default and f.name not in remarks}
        if isinstance(value, tuple):
            return [stated(item) for item in value]
        return float(value) if isinstance(value, int) else value

    return zlib.crc32(json.dumps(stated(design), sort_keys=True).encode())


def _value(meaning: str, width: int = DATA_BITS) -> tuple[Field, ...]:
    return (Field("value", 0, width, False, meaning),)


def _flags(**meanings: str) -> tuple[Field, ...]:
    return tuple(Field(name, n, 1, False, text) for n, (name, text) in enumerate(meanings.items()))


def _monitors(design: Design) -> list[Register]:
    status = _flags(
        restarting="a restart is under way, and is not held up by the sink",
        stalled="an output is waiting for m_axis_data_tready",
        draining="a restart has not ended, so outputs of the old settings may still come",
    )
    events = _flags(
        overflow="a value saturated",
        config_invalid="the settings or a table were refused",
        write_error="a write was answered with SLVERR",
        **(_PACKET_EVENTS if design.packet_length and not design.trigger else {}),
    )
    if design.reports_overrun:
        events += (_OVERRUN,)
    if design.free_running:
        events += (Field("dropped", _DROPPED_BIT, 1, False, f"a {design.unit} was dropped"),)
    if design.trigger:
        events += (_TRIGGER_MISSED,)
    count = f"the {design.unit}s that have left since reset, of all channels together; it wraps"
    tells = "tells one design from another"
    return [
        Register("id", 0x00, Access.READ, tells, _value(tells), identifier(design)),
        Register("status", 0x04, Access.READ, "what the core is doing now", status),
        Register("events", 0x08, Access.CLEAR, "what has happened; each bit stays set", events),
        Register("frames", 0x0C, Access.READ, count, _value(count)),
    ]


def _commands(design: Design) -> list[Register]:
    listed = []
    if design.config:
        applies = "a write of any value applies all the settings together"
        listed.append(Register("apply", 0x10, Access.WRITE, applies, _value(applies)))
    if table := design.config.table:
        value, count = reload_fields(design), f"{len(table.reset)} words of the {table.name}"
        listed += [
            Register("table", 0x14, Access.WRITE, f"each of the {count} but the last", value),
            Register("table_last", 0x18, Access.WRITE, f"the last of the {count}", value),
        ]
    return listed


def _losses(design: Design) -> list[Register]:
    if not design.free_running:
        return []
    count = f"the {design.unit}s dropped since reset, once for all channels; it wraps"
    return [Register("dropped", 0x1C, Access.READ, count, _value(count))]


def _staged(setting: Setting, offset: int) -> Register:
    meaning = f"{setting.meaning}; for {setting.applies}"
    if setting.applies == Applies.ONCE:
        meaning += "; a write to apply clears it"
    fields = _value(meaning, setting.width)
    return Register(
        setting.name, offset, Access.READ_WRITE, meaning, fields, setting.reset, setting
    )


def registers(design: Design) -> dict[str, Register]:
    """By name, in rising order of offset."""
    staged = [_staged(s, _FIRST_SETTING + WORD_BYTES * n) for n, s in enumerate(design.config)]
    listed = [*_monitors(design), *_commands(design), *_losses(design), *staged]
    return {each.name: each for each in listed}
