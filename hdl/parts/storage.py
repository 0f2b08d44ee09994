"""RAM and ROM. No design here reads an address in the clock that writes it."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import reduce
from operator import or_
from typing import Any

from amaranth import Array, Cat, Module, Mux, Shape, Signal, Value, signed
from amaranth.lib.memory import Memory
from amaranth.utils import ceil_log2

from zoomfft.model.fixed import signed_width

from .pipeline import Name, Pipeline, Timed

#: A table this short is a few gates, and needs no clock of its own.
LOGIC_TABLE = 64
_BLOCK_WIDTH = 36
#: Block RAMs side by side hold so many words of any width, with no multiplexer behind them.
_BANK_DEPTH = 2048
#: An iCE40 block RAM has words of 2, 4, 8 or 16 bits. Yosys uses one only for more than a quarter.
_ICE40_BLOCK_BITS = 4096


def _memory(m: Module, name: str, width: int, depth: int, words: Sequence[int] = ()) -> Memory:
    memory = Memory(shape=width, depth=depth, init=())
    # Through `init`, Amaranth makes two constants of each word: a second for a long filter.
    memory.init._raw[: len(words)] = map(int, words)
    memory.name = name
    m.submodules += memory
    return memory


def _named(port: Any, name: str) -> Any:
    port.addr.name, port.data.name = f"{name}_address", f"{name}_data"
    if isinstance(port.en, Signal):
        port.en.name = f"{name}_enable"
    return port


def _read(pipe: Pipeline, memory: Memory, address: Timed) -> Timed:
    """A new read port. Block RAM is slow to answer, so the word counts as unregistered."""
    port = _named(memory.read_port(), f"{memory.name}_read")
    pipe.m.d.comb += port.addr.eq(address.value)
    if pipe.interval > 1:
        pipe.m.d.comb += port.en.eq(pipe.pulse(address.ready))
    return pipe.at(port.data, address.ready + 1, lasting=pipe.interval, registered=False)


class Ram:
    """One write port, and a read port for each call of `read`."""

    def __init__(self, m: Module, name: str, width: int, depth: int) -> None:
        self._m, self._name = m, name
        # A few bits past a block RAM's width would take a second block. Apart, they can go in LUTs.
        apart = _BLOCK_WIDTH < width <= _BLOCK_WIDTH + 8 and 32 < depth <= 128
        widths = (
            {name: _BLOCK_WIDTH, f"{name}_top": width - _BLOCK_WIDTH} if apart else {name: width}
        )
        self._memories = [_memory(m, own, bits, depth) for own, bits in widths.items()]
        self._ports = [_named(each.write_port(), f"{each.name}_write") for each in self._memories]

    def write(self, when: Value, address: Value, word: Value) -> None:
        self._m.d.comb += Cat(port.data for port in self._ports).eq(word)
        for port in self._ports:
            self._m.d.comb += [port.en.eq(when), port.addr.eq(address)]

    def read(self, pipe: Pipeline, address: Timed) -> Timed:
        """The address is from a register at any depth of logic, as callers count on that clock."""
        address = pipe.register(address)
        return pipe.then(
            Name(f"{self._name}_word"),
            Cat,
            *(_read(pipe, memory, address) for memory in self._memories),
        )


def unpacked(word: Timed, width: int, names: Iterable[str]) -> list[Timed]:
    """The signed values that were stored side by side, the first lowest, under these names."""

    def value(number: int, name: str) -> Timed:
        return word.map(lambda whole: whole.word_select(number, width).as_signed(), name)

    return [value(number, name) for number, name in enumerate(names)]


def halves(word: Timed, name: str, count: int = 2) -> list[Timed]:
    """The same for I and Q, or with a `count` of 1 for a real value."""
    names = [f"{name}_re", f"{name}_im"] if count == 2 else [name]
    return unpacked(word, len(word) // count, names)


def table_latency(entries: int) -> int:
    """Clocks from a registered index to the registered entry."""
    return 1 if entries <= LOGIC_TABLE else 2


def look_up(pipe: Pipeline, name: str, index: Timed, table: Sequence[int], holds: str) -> Timed:
    """`table[index]`, unsigned if no entry is negative. The Verilog says what the table `holds`."""
    low, high = min(table), max(table)
    shape = Shape(max(signed_width(low, high) - (low >= 0), 1), signed=low < 0)
    # Some FPGAs' RAMs are 16 bits wide. The top few bits of a smooth table are a few gates, so
    # they get a ROM of their own, which synthesis may turn into logic.
    bulk = shape.width // 16 * 16
    apart = LOGIC_TABLE < len(table) <= 512 and bulk and 0 < shape.width - bulk <= 4
    columns = [(0, bulk), (bulk, shape.width - bulk)] if apart else [(0, shape.width)]
    index = pipe.with_room(index)
    read_out = []
    for first, width in columns:
        words = [(entry >> first) % (1 << width) for entry in table]
        if first:
            rom = _rom(pipe.m, f"{name}_rom_top", width, words, f"The top bits of: {holds}")
        else:
            rom = _rom(pipe.m, f"{name}_rom", width, words, holds)
        word = _from_rom(pipe, rom, index)
        read_out.append(replace(word, value=word.value[:width]))
    return pipe.then(name, Cat, *read_out, shape=shape)


def look_up_in_banks(
    pipe: Pipeline, name: str, index: Timed, table: Sequence[int], holds: str
) -> Timed:
    """The same for a long table of any length. Only its last bank is padded, and the choice of
    bank has a clock of its own."""
    if len(table) <= _BANK_DEPTH:
        return look_up(pipe, name, index, table, holds)
    index, bits = pipe.with_room(index), ceil_log2(_BANK_DEPTH)
    place, words = index.map(lambda i: i[:bits]), []
    for n, first in enumerate(range(0, len(table), _BANK_DEPTH)):
        own, part = table[first : first + _BANK_DEPTH], f"{holds} From entry {first}."
        words.append(as_signed(look_up(pipe, f"{name}_bank_{n}", place, own, part)))
    bank = index.map(lambda i: i[bits:], f"{name}_bank")
    shape = signed(signed_width(min(table), max(table)))
    return pipe.compute(name, lambda n, *own: Value.cast(Array(own)[n]), bank, *words, shape=shape)


def _rom(m: Module, name: str, width: int, words: Sequence[int], holds: str) -> Memory:
    """Padded so that it leaves no bit of an iCE40 block RAM's word undefined.

    Yosys 0.71 reorders such a word by XOR, so an undefined bit spoils its neighbours.
    """
    depth, spare = max(len(words), 2), 0
    if depth > LOGIC_TABLE:
        depth = 1 << ceil_log2(depth)
        words = [*words, *[0] * (depth - len(words))]
        spare = _spare_bits(words)
    if spare:
        words = [words[0] | ((1 << spare) - 1) << width, *words[1:]]
        holds += (
            f" Bits from {width} up are never read. They vary only so that Yosys keeps them, since "
            "it spoils an iCE40 block RAM whose words are not full."
        )
    rom = _memory(m, name, width + spare, depth, words)
    rom.holds = holds
    return rom


def _spare_bits(words: Sequence[int]) -> int:
    # Yosys stores no bit that is the same in every word.
    stored = reduce(or_, (word ^ words[0] for word in words)).bit_count()
    in_logic = stored * len(words) <= _ICE40_BLOCK_BITS // 4
    if in_logic or len(words) >= _ICE40_BLOCK_BITS:  # there, each bit fills whole blocks
        return 0
    # It takes the narrowest word that needs no more blocks.
    widest = min(_ICE40_BLOCK_BITS // len(words), 16)
    return -stored % min(max(1 << ceil_log2(stored), 2), widest)


def _from_rom(pipe: Pipeline, rom: Memory, index: Timed) -> Timed:
    if rom.depth > LOGIC_TABLE:
        return _read(pipe, rom, index)
    port = _named(rom.read_port(domain="comb"), f"{rom.name}_read")
    pipe.m.d.comb += port.addr.eq(index.value)
    return replace(index, value=port.data, depth=index.depth + 1, stretch=None)


def as_signed(timed: Timed) -> Timed:
    return timed.map(lambda v: v if v.shape().signed else Cat(v, 0).as_signed())


def look_up_mirrored(
    pipe: Pipeline, name: str, index: Timed, table: Sequence[int], holds: str
) -> Timed:
    """For an `index` that runs up a table of 2**k + 1 entries and back down.

    The last entry is wired in, so the ROM's size stays a power of two.
    """
    top = len(table) - 1
    address = pipe.compute(
        f"{name}_address", lambda i: ((i[:-1] ^ i[-1].replicate(len(i) - 1)) + i[-1])[:-1], index
    )
    at_top = pipe.compute(f"{name}_at_top", lambda i: i == top, index)
    stored = look_up(pipe, name, address, table[:top], f"{holds} The logic has the last entry.")
    return pipe.then(name, lambda entry, is_top: Mux(is_top, table[top], entry), stored, at_top)
