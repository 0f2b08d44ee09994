"""What the cells of a text table mean: numbers, clock times and units."""

import math
import re
from datetime import UTC, datetime
from enum import Enum, auto
from functools import lru_cache

from .options import SECONDS

SPREADSHEET_ERROR = re.compile(r"#(N/A|DIV/0!|VALUE!|NUM!|REF!|NULL!|NAME\?)")
MISSING = re.compile(
    r"|[-+]?(nan|inf|infinity|∞|over ?(load|flow|range)?|ovld|o\.?l)|n/?a|null|none|-+"
    f"|{SPREADSHEET_ERROR.pattern}",
    re.IGNORECASE,
)
# A word with a bit that is unknown or not driven.
UNKNOWN = re.compile(r"(?!0x[0-9a-f]+$)[0-9a-f_]*+[xzu][0-9a-fxzu_]*+", re.IGNORECASE)
TIME_OF_DAY = re.compile(
    r"(?:[-/.\d]+[ T]+|(?:\d\d?[-. ]+[a-z]{3,9}|[a-z]{3,9}\.? \d\d?)[-., ]+\d{2,4},? +)?"
    r"(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s?(?:([AP])M)?"
    r"(?:\s?(?:Z|UTC|[-+]\d\d:?\d\d))?",
    re.IGNORECASE,
)
DATE = re.compile(r"\d{4}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2(\d\d|\d{4})")
# For each decimal mark, a number with its thousands set apart.
GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([,'\u2019\xa0\u202f]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([.'\u2019\xa0\u202f]\d{3})+(,\d*)?"),
}

UNIT = re.compile(r"[pnumk]?(V|A|W|T|N|Pa|g|m|m/s|m/s\^?[2²]|bar|Hz|Ohm|Ω)|°[CF]|%")
PREFIXES = {"": "", "milli": "m", "micro": "u", "nano": "n", "pico": "p", "kilo": "k"}
UNIT_WORDS = {
    prefix + word + plural: letter + symbol
    for prefix, letter in PREFIXES.items()
    for word, symbol in {"volt": "V", "amp": "A", "ampere": "A", "second": "s", "sec": "s"}.items()
    for plural in ("", "s")
} | {"millis": "ms", "micros": "us", "msec": "ms", "usec": "us", "nsec": "ns", "v": "V", "mv": "mV"}
UNIT_WORDS |= {"minutes": "min", "hours": "h"} | {unit: unit for unit in SECONDS}
LEVELS = {"true": 1, "false": 0, "active": 1, "inactive": 0, "st1": 1, "st0": 0}


class Kind(Enum):
    NUMBER = auto()
    CLOCK = auto()
    DATE = auto()
    MISSING = auto()
    TEXT = auto()


def kind_of(cell: str) -> Kind:
    if MISSING.fullmatch(cell):
        return Kind.MISSING
    cell = cell.removesuffix(unit_suffix(cell))
    if number(cell, ".") is not None or number(cell, ",") is not None:
        return Kind.NUMBER
    if TIME_OF_DAY.fullmatch(cell):
        return Kind.CLOCK
    return Kind.DATE if DATE.fullmatch(cell) else Kind.TEXT


def number(cell: str, decimal: str | None) -> float | None:
    """The cell's value, NaN if it is missing, or None if it is not a number.

    With no `decimal` known, a point is taken as one and thousands marks are refused.
    """
    cell = cell.replace("\u2212", "-")
    if decimal and GROUPED[decimal].fullmatch(cell):
        cell = re.sub(rf"[^-\d{decimal}]", "", cell)
    if "_" in cell or (decimal == "," and ("." in cell or cell.endswith(","))):
        return None
    try:
        return float(cell.replace(",", ".") if decimal == "," else cell)
    except ValueError:
        return math.nan if MISSING.fullmatch(cell) else None


def unit_suffix(cell: str) -> str:
    """What follows the number in `0.125 ms` or `2V`. `2A` is more often hex."""
    match = re.fullmatch(r"[-+\u2212]?[\d.,]*\d(?:[eE][-+]?\d+)?(?!A$)(\s?[^\d\s]{1,4})", cell)
    return match[1] if match and unit_named(match[1]) else ""


@lru_cache
def level(cell: str) -> float | None:
    """Of a flag or a clock."""
    if UNKNOWN.fullmatch(cell) or MISSING.fullmatch(cell):
        return math.nan
    value = LEVELS.get(cell.lower(), number(cell, None))
    return value if value in (0, 1) else None


class Clock:
    """Turns a column of clock times into seconds from the first."""

    def __init__(self) -> None:
        self._first: datetime | None = None
        self._latest = 0.0

    def seconds(self, cell: str) -> float | None:
        match = TIME_OF_DAY.fullmatch(cell)
        if not match:
            return None
        try:
            moment = datetime.fromisoformat(cell)
        except ValueError:
            return self._from_time_of_day(match)
        moment = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
        self._first = self._first or moment
        return (moment - self._first).total_seconds()

    def _from_time_of_day(self, match: re.Match[str]) -> float:
        # 01/02/2024 is ambiguous, so the date is left alone and midnights are counted.
        hours = int(match[1])
        if match[4]:
            hours = hours % 12 + (12 if match[4].upper() == "P" else 0)
        seconds = 3600 * hours + 60 * int(match[2]) + float((match[3] or "0").replace(",", "."))
        days = max(0, round((self._latest - seconds) / 86400))
        self._latest = seconds + 86400 * days
        return self._latest


def unit_named(cell: str) -> str | None:
    """The unit in a cell that holds nothing else: `V`, `(ms)`, `Volt`."""
    text = cell.strip("()[] \xa0").removeprefix("in ").replace("\xb5", "u").replace("\u03bc", "u")
    return UNIT_WORDS.get(text.lower()) or (text if UNIT.fullmatch(text) else None)


def unit_in_name(name: str) -> str | None:
    """The unit in a column's name: `CH1 (mV)`, `time_us`, `TimeMs`, `t/s`, `volts`."""
    if bracketed := re.search(r"[(\[]([^)\]]{0,99})[)\]]", name):
        return unit_named(bracketed[1])
    rest, is_time = re.subn(r"(?i)(time(stamp)?|elapsed)(\W?in)?", "", name)
    rest = re.sub(r"[\W\d_]", "", rest)
    if is_time and len(rest) > 1 and unit_named(rest) in SECONDS:
        return unit_named(rest)
    *before, last = re.split(r"[\s_/,]+", name.strip())
    unit = "V" if last.lower() == "voltage" else unit_named(last)
    # Alone or after a space, a letter is more often a label than a unit: "Channel A", "n".
    if len(last) == 1 and unit != "V" and not (before and unit == "s"):
        return None
    return unit
