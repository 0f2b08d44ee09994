"""What a user can tell the reader. Imports nothing heavy: the command line is built from it."""

import os
from dataclasses import dataclass, field
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from zoomfft.model.options import Coding
from zoomfft.model.support.errors import ZoomfftError, suggest

EXTENSIONS = {
    "wav": (".wav", ".wave", ".rf64"),
    "sigmf": (".sigmf-meta", ".sigmf-data", ".sigmf"),
    "npy": (".npy",),
    "mat": (".mat",),
    "table": (".csv", ".tsv", ".txt", ".lvm"),
    "hex": (".hex", ".mem"),
    "mif": (".mif",),
    "ihex": (".ihex", ".ihx"),
    "vcd": (".vcd",),
    "list": (".lst",),
    "cu8": (".cu8",),
    "cs8": (".cs8", ".sc8"),
    "cs16": (".cs16", ".sc16"),
    "cf32": (".cf32", ".fc32", ".cfile"),
    "int16": (".int16", ".s16"),
    "float32": (".float32", ".f32"),
}
WAVEFORMS = ("vcd", "list")
TEXT_FORMATS = ("table", "hex", "mif", "ihex", *WAVEFORMS)
# In order of preference.
SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}
DECIMAL_MARKS = {"point": ".", "comma": ","}
RADIXES = {"binary": 2, "octal": 8, "decimal": 10, "hex": 16}
OFFSET_BINARY = Coding.OFFSET_BINARY
CODINGS = tuple(map(str, Coding))
_LEAST = {"channels": 1, "start": 0, "count": 1, "skip_rows": 0, "hex_width": 2}
SECONDS = {
    "ps": 1e-12,
    "ns": 1e-9,
    "us": 1e-6,
    "ms": 1e-3,
    "s": 1,
    "min": 60,
    "h": 3600,
    "days": 86400,
}


@dataclass(frozen=True)
class ReaderOption:
    """One keyword of `open_recording`, and the flag that sets it."""

    name: str
    flag: str
    type: type  # `bool` is a flag that takes no value
    help: str
    choices: tuple[str, ...] | None = None
    formats: tuple[str, ...] | None = None  # None: every format
    default: int | None = None


# fmt: off
READER_OPTIONS = (
    ReaderOption("file_format", "--format", str,
                 "the file's format, where its extension does not say", choices=tuple(EXTENSIONS)),
    ReaderOption("channel", "--channel", str,
                 "channel or column: a name, or a number from 0; several, as in 1,2, with --iq or "
                 "--channels"),
    ReaderOption("iq", "--iq", bool, "read two real channels as I and Q", default=False),
    ReaderOption("start", "--start", int, "first sample to read, from 0", default=0),
    ReaderOption("count", "--count", int, "how many samples to read"),
    ReaderOption("full_scale", "--full-scale", float,
                 "the value in the file that becomes full scale"),
    ReaderOption("unit", "--unit", str, "the physical unit of the values, such as V"),
    ReaderOption("separator", "--separator", str, "what separates a table's columns",
                 choices=tuple(SEPARATORS), formats=("table",)),
    ReaderOption("decimal", "--decimal", str, "a table's decimal mark",
                 choices=tuple(DECIMAL_MARKS), formats=("table",)),
    ReaderOption("skip_rows", "--skip-rows", int, "lines to pass over at the top of a table",
                 formats=("table",), default=0),
    ReaderOption("time_column", "--time-column", str,
                 "a table's time column: a name, a number from 0, or none", formats=("table",)),
    ReaderOption("time_unit", "--time-unit", str, "the unit of a table's time column",
                 choices=tuple(SECONDS), formats=("table",)),
    ReaderOption("encoding", "--encoding", str, "a text file's encoding, such as cp1251",
                 formats=TEXT_FORMATS),
    ReaderOption("hex_width", "--hex-width", int,
                 "bits in each value of a word, in any radix", formats=TEXT_FORMATS),
    ReaderOption("radix", "--radix", str, "the radix of words, where the file does not say",
                 choices=tuple(RADIXES), formats=TEXT_FORMATS),
    ReaderOption("valid", "--valid", str,
                 "keep the rows where this column is high; for several, as in tvalid,tready; "
                 "or none", formats=("table", *WAVEFORMS)),
    ReaderOption("sample_clock", "--sample-clock", str,
                 "the signal whose rising edges sample a waveform, or none", formats=WAVEFORMS),
    ReaderOption("input_coding", "--input-coding", str, "what a converter's raw codes mean",
                 choices=CODINGS, formats=(*TEXT_FORMATS, "npy", "mat", "cs8", "cs16", "int16")),
)
# fmt: on


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The options of one call, checked, and the `notes` that it leaves for the user."""

    sample_rate: float | None = None
    file_format: str | None = None
    channel: int | str | None = None
    channels: int = 1
    iq: bool = False
    start: int = 0
    count: int | None = None
    full_scale: float | None = None
    unit: str | None = None
    separator: str | None = None
    decimal: str | None = None
    skip_rows: int = 0
    time_column: int | str | None = None
    time_unit: str | None = None
    encoding: str | None = None
    hex_width: int | None = None
    radix: str | None = None
    valid: int | str | None = None
    sample_clock: int | str | None = None
    input_coding: str | None = None
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        for flag, size in ("--sample-rate", self.sample_rate), ("--full-scale", self.full_scale):
            if size is not None and not is_positive(size):
                raise ZoomfftError(f"{flag} must be a number above 0, not {size!r}.")
        for name, least in _LEAST.items():
            value, flag = getattr(self, name), f"--{name.replace('_', '-')}"
            if value is not None and not (isinstance(value, Integral) and int(value) >= least):
                raise ZoomfftError(f"{flag} must be a whole number from {least}, not {value!r}.")
        if (self.hex_width or 0) > 64:
            raise ZoomfftError(f"--hex-width is {self.hex_width}, and 64 is the most. Lower it.")
        for option in READER_OPTIONS:
            value = getattr(self, option.name)
            if option.choices and value is not None and value not in option.choices:
                cure = suggest(str(value), option.choices)
                raise ZoomfftError(f"{option.flag} cannot be {value!r}. {cure}")

    @classmethod
    def among(cls, arguments: dict[str, Any]) -> "Settings":
        return cls(**{key: arguments[key] for key in cls.__annotations__ if key in arguments})

    def check_applies_to(self, file_format: str) -> None:
        """Refuse an option that this format would ignore."""
        for option in READER_OPTIONS:
            given = getattr(self, option.name) != option.default
            if given and option.formats and file_format not in option.formats:
                raise ZoomfftError(
                    f"{option.flag} is for {', '.join(option.formats)} files, and this one is "
                    f"read as {file_format}. Leave it out, or give --format."
                )

    @property
    def leaves_choice(self) -> bool:
        """Whether one channel is wanted, and the reader may take a pair for its I and Q."""
        return self.channel is None and self.channels == 1


def file_and_part(path: Path) -> tuple[Path, str | None]:
    """`taps.csv:rx` picks one of several lists in a file."""
    name, _, part = path.name.rpartition(":")
    if name and part and not os.path.exists(path):
        return path.with_name(name), part
    return path, None


def is_positive(value: object) -> bool:
    return isinstance(value, Real) and not value <= 0 and value < 1e308
