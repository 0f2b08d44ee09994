"""What steers a core: beats of its config and reload streams, or the writes that stand for them."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple

from zoomfft.hdl.bus.ports import DATA_BITS
from zoomfft.hdl.registers import WORD_BYTES, Access, Register, Response, registers
from zoomfft.model.design.design import Design
from zoomfft.model.streams.settings import Applies

from ..scoreboard import Mismatch

_ALL_STROBES = (1 << WORD_BYTES) - 1


class Kind(IntEnum):
    """As harness.v.jinja numbers them."""

    CONFIG = 0
    TABLE = 1
    TABLE_LAST = 2
    #: On AXI4-Lite, with the address above the data.
    WRITE = 3
    # The three parts of a write, as the harness sees them pass. The strobes lie above the data.
    ADDRESS = 4
    DATA = 5
    RESPONSE = 6


class Control(NamedTuple):
    kind: Kind
    #: A table's entry is a signed code.
    word: int
    #: Clocks of rest before it goes on offer.
    delay: int = 0
    #: It does not wait until the one before it, on the other stream, has been taken.
    beside: bool = False


def config_beat(word: int, delay: int = 0) -> list[Control]:
    return [Control(Kind.CONFIG, word, delay)]


def table_beats(codes: Sequence[int]) -> list[Control]:
    return [
        *(Control(Kind.TABLE, code) for code in codes[:-1]),
        Control(Kind.TABLE_LAST, codes[-1]),
    ]


def signed(word: int, width: int) -> int:
    return (word + (1 << width - 1)) % (1 << width) - (1 << width - 1)


class RegisterModel:
    """What a core's registers hold since reset, from the writes that were seen on its bus."""

    def __init__(self, design: Design) -> None:
        self._config, self.map = design.config, registers(design)
        self._at = {register.offset: register for register in self.map.values()}
        #: The settings that the next write to `apply` hands over.
        self.staged = dict(design.config.resets)
        self.errors = 0
        self._addresses: deque[int] = deque()
        self._data: deque[int] = deque()

    def writes_for(self, controls: Iterable[Control]) -> Iterator[Control]:
        """A config beat is a write to each setting that it changes, and then one to `apply`."""
        staged = dict(self.staged)
        for control in controls:
            words = {control.kind.name.lower(): control.word % (1 << DATA_BITS)}
            if control.kind == Kind.CONFIG:
                lows = self._config.lows
                new = {
                    s.name: (control.word >> lows[s.name]) % (1 << s.width) for s in self._config
                }
                words = {name: new[name] for name in new if new[name] != staged[name]}
                words["apply"] = 0
                staged = self._after_apply(new)
            delay = control.delay
            for name, word in words.items():
                yield Control(Kind.WRITE, self.map[name].offset << DATA_BITS | word, delay)
                delay = 0

    def observe(self, seen: Control) -> Control | None:
        """Take one part of a write. Returns the beat that the write amounts to, once answered."""
        if seen.kind != Kind.RESPONSE:
            (self._addresses if seen.kind == Kind.ADDRESS else self._data).append(seen.word)
            return None
        if not (self._addresses and self._data):
            raise Mismatch("s_axi_bvalid rose before a write's address and data were taken.")
        address = self._addresses.popleft() & -WORD_BYTES
        strobes, word = divmod(self._data.popleft(), 1 << DATA_BITS)
        mask = sum(0xFF << 8 * n for n in range(WORD_BYTES) if strobes >> n & 1)
        register = self._at.get(address)
        good = not strobes or (register is not None and _takes(register, word & mask, strobes))
        is_table = register is not None and register.name in ("table", "table_last")
        wanted = Response.OKAY if good else Response.SLVERR
        if seen.word != wanted:
            raise Mismatch(
                f"s_axi_bresp is {seen.word} for a write of {word:#x} with strobes {strobes:04b} "
                f"to {register.name if register else hex(address)}, and should be {wanted.name}."
            )
        self.errors += wanted == Response.SLVERR
        if not register or not strobes or wanted == Response.SLVERR:
            return None
        if is_table:
            return Control(Kind[register.name.upper()], word)
        if register.setting:
            self.staged[register.name] = self.staged[register.name] & ~mask | word & mask
        if register.name != "apply":
            return None
        applied, self.staged = self.staged, self._after_apply(self.staged)
        return Control(Kind.CONFIG, self._config.pack(**applied))

    def _after_apply(self, values: dict[str, int]) -> dict[str, int]:
        return values | dict.fromkeys(self._config.named(Applies.ONCE), 0)


def _takes(register: Register, word: int, strobes: int) -> bool:
    field = register.fields[0]
    if register.access in (Access.READ, Access.CLEAR):
        return register.access == Access.CLEAR
    if field.signed and field.width < DATA_BITS:
        return strobes == _ALL_STROBES and signed(word, DATA_BITS) == signed(word, field.width)
    return word < 1 << field.width
