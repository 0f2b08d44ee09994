"""The parts that the key `device` can name, and what their families have in common."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from .keys import parsing
from .keys.values import inline
from .options import Multiplier
from .support.errors import require, suggest

#: A step of logic, such as a wide adder or a multiplier, is as slow as so many LUTs in a row.
_LUTS_IN_A_STEP = 6
#: Deeper logic saves hardly any more registers.
MAX_LOGIC_DEPTH = 6


class Family(StrEnum):
    ICE40_ULTRA = "ice40-ultra"
    ICE40_LP = "ice40-lp"
    ICE40_HX = "ice40-hx"
    ECP5 = "ecp5"
    XC7 = "xc7"


class Fabric(NamedTuple):
    #: Of `synthesize`.
    target: str
    multiplier: Multiplier
    #: Roughly, in the slowest speed grade: the nanoseconds of one LUT and the wire to the next.
    logic_delay: float
    lut_inputs: int
    block_ram_bits: int

    def logic_depth(self, clock_frequency: float) -> int:
        """The steps of logic that fit in one clock, with a fifth to spare."""
        steps = 1e9 / (1.2 * clock_frequency) / (_LUTS_IN_A_STEP * self.logic_delay)
        return int(min(max(steps, 1), MAX_LOGIC_DEPTH))


FABRICS = {
    Family.ICE40_ULTRA: Fabric("ice40", Multiplier.ICE40, 3.6, 4, 4096),
    Family.ICE40_LP: Fabric("ice40", Multiplier.ICE40, 2.1, 4, 4096),
    Family.ICE40_HX: Fabric("ice40", Multiplier.ICE40, 1.4, 4, 4096),
    Family.ECP5: Fabric("ecp5", Multiplier.USUAL, 1.3, 4, 18432),
    Family.XC7: Fabric("xc7", Multiplier.DSP48E1, 0.9, 6, 18432),
}
#: A part that is only a table has the LUTs and block RAMs that go with its multipliers.
_LIKE = {
    Multiplier.ICE40: Family.ICE40_ULTRA,
    Multiplier.USUAL: Family.ECP5,
    Multiplier.DSP48E1: Family.XC7,
    Multiplier.DSP48E2: Family.XC7,
}
_MOST = 100_000_000
#: What a core takes of a part, by the names that JSON has.
RESOURCES = {
    "multipliers": "multipliers",
    "logic_cells": "logic cells",
    "luts": "LUTs",
    "flip_flops": "flip-flops",
    "block_rams": "block RAMs",
}
#: Who takes those that are in no block, as for settings and buffers.
AROUND = "ports and queues"


@dataclass(frozen=True)
class Fpga:
    """What a part has. A block RAM holds 4 kbit in an iCE40, and 18 kbit in the others."""

    luts: int
    multipliers: int
    block_rams: int
    multiplier: Multiplier = Multiplier.USUAL
    #: Both are None for a part that was given as a table.
    name: str | None = None
    family: Family | None = None

    def __post_init__(self) -> None:
        counts = self.luts - 1, self.multipliers, self.block_rams
        require(all(0 <= count <= _MOST for count in counts), "its device has an impossible size")

    @property
    def fabric(self) -> Fabric:
        """Nothing says how fast a table's part is, so it counts as the slowest."""
        if self.family:
            return FABRICS[self.family]
        slowest = max(fabric.logic_delay for fabric in FABRICS.values())
        return FABRICS[_LIKE[self.multiplier]]._replace(logic_delay=slowest)


#: LUTs, multipliers and block RAMs.
_SIZES = {
    Family.ICE40_ULTRA: {
        "ice40-up3k": (2_800, 4, 20),
        "ice40-up5k": (5_280, 8, 30),
        "ice5lp1k": (1_100, 2, 16),
        "ice5lp2k": (2_048, 4, 20),
        "ice5lp4k": (3_520, 4, 20),
    },
    Family.ICE40_LP: {
        "ice40-lp1k": (1_280, 0, 16),
        "ice40-lp4k": (3_520, 0, 20),
        "ice40-lp8k": (7_680, 0, 32),
    },
    Family.ICE40_HX: {
        "ice40-hx1k": (1_280, 0, 16),
        "ice40-hx4k": (3_520, 0, 20),
        "ice40-hx8k": (7_680, 0, 32),
    },
    Family.ECP5: {
        "ecp5-12": (12_096, 28, 32),
        "ecp5-25": (24_288, 28, 56),
        "ecp5-45": (43_848, 72, 108),
        "ecp5-85": (83_640, 156, 208),
    },
    Family.XC7: {
        "xc7s6": (3_750, 10, 10),
        "xc7s15": (8_000, 20, 20),
        "xc7s25": (14_600, 80, 90),
        "xc7s50": (32_600, 120, 150),
        "xc7s75": (48_000, 140, 180),
        "xc7s100": (64_000, 160, 240),
        "xc7a12t": (8_000, 40, 40),
        "xc7a15t": (10_400, 45, 50),
        "xc7a25t": (14_600, 80, 90),
        "xc7a35t": (20_800, 90, 100),
        "xc7a50t": (32_600, 120, 150),
        "xc7a75t": (47_200, 180, 210),
        "xc7a100t": (63_400, 240, 270),
        "xc7a200t": (134_600, 740, 730),
        "xc7k70t": (41_000, 240, 270),
        "xc7k160t": (101_400, 600, 650),
        "xc7k325t": (203_800, 840, 890),
        "xc7k410t": (254_200, 1_540, 1_590),
        "xc7k480t": (298_600, 1_920, 1_910),
        "xc7z007s": (14_400, 66, 100),
        "xc7z010": (17_600, 80, 120),
        "xc7z014s": (40_600, 170, 214),
        "xc7z015": (46_200, 160, 190),
        "xc7z020": (53_200, 220, 280),
        "xc7z030": (78_600, 400, 530),
        "xc7z035": (171_900, 900, 1_000),
        "xc7z045": (218_600, 900, 1_090),
        "xc7z100": (277_400, 2_020, 1_510),
    },
}
FPGAS = {
    name: Fpga(*size, FABRICS[family].multiplier, name, family)
    for family, sizes in _SIZES.items()
    for name, size in sizes.items()
}

#: How else a name may begin, and what it then is. A package and a speed grade may follow.
_SPELLINGS = (
    (r"(?:ice40)?-?(up|lp|hx)-?(\d+k)", r"ice40-\1\2"),
    (r"ice5-?lp-?(\d+k)", r"ice5lp\1"),
    (r"(?:ecp5|lfe5)(?:um?)?(?:-?5g)?-?(\d+)(?!\d)", r"ecp5-\1"),
    (r"(?:(?:xc)?-?7z|zynq-?7)-?(007|014)", r"xc7z\1s"),
    (r"(?:(?:xc)?-?7z|zynq-?7)-?(\d{3})(?!\d)", r"xc7z\1"),
    (r"(?:xc)?-?7z-?([1-9]\d)(?!\d)", r"xc7z0\1"),
    (r"(?:(?:xc)?-?7a|artix-?7-?a?)-?(\d+)", r"xc7a\1t"),
    (r"(?:(?:xc)?-?7k|kintex-?7-?k?)-?(\d+)", r"xc7k\1t"),
    (r"(?:(?:xc)?-?7s|spartan-?7-?s?)-?(\d+)", r"xc7s\1"),
)
_TABLE = "a table, such as {luts = 20000, multipliers = 48, block_rams = 46}"


def read_device(value: object) -> str | Fpga:
    """One of `FPGAS` by its name, or a table's part."""
    value = inline(value)
    if isinstance(value, str):
        return _known_name(value)
    if not isinstance(value, Mapping):
        raise ValueError(f'name a part, such as "ecp5-25", or give {_TABLE}.')
    readers = {
        "luts": parsing.whole_number(1, _MOST),
        "multipliers": parsing.whole_number(0, _MOST),
        "block_rams": parsing.whole_number(0, _MOST),
    }
    given = {"multiplier": Multiplier.USUAL, **value}
    return Fpga(**parsing.table(given, readers | {"multiplier": parsing.one_of(*Multiplier)}))


def _known_name(given: str) -> str:
    word = re.sub(r"[\s_]+", "-", given.strip().lower())[:60]
    if len(named := [name for name in FPGAS if name in word]) > 1:
        raise ValueError(f"name one part: {', '.join(named)}.")
    for pattern, name in _SPELLINGS:
        if (found := re.match(pattern, word)) and found.expand(name) in FPGAS:
            return found.expand(name)
    if word and (kin := [name for name in FPGAS if name.startswith(word)]):
        raise ValueError(f"name one part: {', '.join(kin)}.")
    raise ValueError(f"there is no such part. {suggest(word, FPGAS)} For any other, give {_TABLE}.")
