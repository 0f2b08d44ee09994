"""A design: every width, tap, table and rounding rule, from which model and hardware are built."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import MISSING, dataclass, fields, replace
from fractions import Fraction
from functools import cached_property
from itertools import takewhile
from typing import Any, TypeVar

from .blocks.block import Block, Link
from .blocks.decimator import Decimator
from .blocks.fft import Fft
from .blocks.kinds import KIND_OF
from .blocks.mixer import Mixer, tuned_frequency
from .blocks.pairing import Pairing
from .blocks.pdm import Pdm
from .blocks.power import Power
from .blocks.split import Split
from .blocks.window import Window
from .fixed import Format
from .lanes import check_lanes
from .limits import LANES, MAX_CHANNELS, MAX_CLOCKS, MAX_PACKET
from .meaning import Meaning
from .names import check_name
from .options import FFT_CORES, MIXING_CORES, Coding, Control, Core, Framing, Multiplier, Order
from .packets import check_packets
from .parts.settings import Config, Point
from .parts.stream import Stream
from .reloading import tap_codes, weight_codes
from .runtime import Change, read_settings, zone
from .support.errors import ZoomfftError, require


@dataclass(frozen=True)
class Figures:
    """The three figures of merit, `alias_rejection`, `sfdr` and `sqnr`, in dB.

    A figure that does not apply to the core is `None`.
    """

    alias_rejection: float | None
    sfdr: float | None
    sqnr: float | None


FIGURE_NAMES = {"alias_rejection": "alias rejection", "sfdr": "SFDR", "sqnr": "SQNR"}


@dataclass(frozen=True)
class Requested:
    """The `center`, `span` and `resolution` that were asked for, in Hz; `None` if not given."""

    center: float | None = None
    span: float | None = None
    resolution: float | None = None


_Kind = TypeVar("_Kind", bound=Block)
#: The attributes of a design that pick blocks out of its chain.
_VIEWS = {
    "mixer": Mixer,
    "decimators": Decimator,
    "window": Window,
    "fft": Fft,
    "split": Split,
    "power": Power,
}


@dataclass(frozen=True, repr=False, init=False)
class Design(Meaning):
    """A complete core: every word width, tap, table and rounding rule.

    Make one with `zoomfft.design` or `zoomfft.load`, not with this constructor. The model and the
    Verilog are both built from it. It cannot be changed, and its values are those after reset: `at`
    gives the design at other run-time settings. Its fields are:

    - `name`: the name of the Verilog module.
    - `core`: `"zoom"`, `"ddc"`, `"decimator"`, `"mixer"` or `"fft"`.
    - `sample_rate`: input samples a second, or `None` if none was given.
    - `input`: the input word, with its `width` and `fraction` in bits.
    - `input_complex`: whether an input sample has I and Q.
    - `channels`: the number of inputs.
    - `passband`: the share of the output rate that is free of aliases.
    - `targets`: the `alias_rejection`, `sfdr` and `sqnr` that it promises, in dB.
    - `requested`: the `center`, `span` and `resolution` that were asked for, in Hz.
    - `notes`: sentences about its limits, for the user.
    - `clocks_per_sample`: clocks from one input beat to the next. It is `None` for an FFT that
      takes each frame in a burst, and then makes its source wait.
    - `samples_per_clock`, `multiplier`, `max_multipliers`, `framing`, `packet_size` and `control`:
      as the design keys of those names.
    """

    name: str
    core: Core
    sample_rate: float | None
    input: Format
    input_complex: bool
    passband: float
    clocks_per_sample: int | None
    targets: Figures
    requested: Requested
    notes: tuple[str, ...]
    chain: tuple[Block, ...]
    channels: int = 1
    #: If it is undersampled: for each centre, the whole sample rates from its alias to itself.
    zones: tuple[int, ...] = ()
    packet_size: int | None = None
    control: Control = Control.STREAM
    framing: Framing = Framing.CONTINUOUS
    #: Like the next two, it changes no output bit.
    samples_per_clock: int = 1
    multiplier: Multiplier = Multiplier.USUAL
    max_multipliers: int | None = None
    #: Whether the core has `event_overrun`. Designs saved by 0.1 and 0.2 do not.
    reports_overrun: bool = False
    #: The targets that nobody asked for: what the calculation assures for the user's own widths.
    calculated_targets: tuple[str, ...] = ()
    #: `outside_passband` also flags mirror images, and so many bins before them: the window's main
    #: lobe. At 0 it does not, as in designs saved by 0.1 and 0.2.
    mirror_guard: int = 0

    def __init__(self, *values: Any, chain: Iterable[Block] = (), **named: Any) -> None:
        """A view may be given too, as in `replace(design, power=None)`, and changes the chain."""
        defaults = {f.name: f.default for f in fields(self) if f.default is not MISSING}
        names = [f.name for f in fields(self) if f.name not in (*defaults, "chain")]
        given = defaults | dict(zip([*names, *_VIEWS], values, strict=False)) | named
        names += defaults
        if wrong := set(names) ^ (given.keys() - _VIEWS.keys()):
            raise TypeError(f"a Design is missing, or has no, {', '.join(sorted(wrong))}")
        vars(self).update({name: given.pop(name) for name in names})
        vars(self).update(chain=_with_views(chain, given) if given else tuple(chain))
        self._check()

    def _check(self) -> None:
        check_name(self.name)
        require(0 < self.passband <= 1, "the passband is a share of the output rate, up to 1")
        require(
            self.sample_rate is None or 0 < self.sample_rate < math.inf,
            "the sample rate must be above 0",
        )
        require(
            self.core == Core.FFT
            if self.clocks_per_sample is None
            else 1 <= self.clocks_per_sample <= MAX_CLOCKS,
            f"clocks_per_sample runs from 1 to {MAX_CLOCKS}",
        )
        require(
            self.samples_per_clock == 1
            or (self.samples_per_clock in LANES and self.clocks_per_sample == 1),
            "samples_per_clock is 1, or else 2, 4, 8 or 16 with a clocks_per_sample of 1",
        )
        require(self.mirror_guard >= 0, "mirror_guard is 0 or more")
        require((self.max_multipliers or 0) >= 0, "max_multipliers is 0 or more")
        require(
            0 < len(self.chain) == len(self.blocks) and self.chain == in_order(self.chain),
            "its blocks are missing, repeated or out of order",
        )
        core, stream = self.core, self.stream
        require(
            stream.mixed == (core in MIXING_CORES)
            and bool(stream.fft_size) == bool(stream.frame) == (core in FFT_CORES)
            and (bool(stream.weights) or not (stream.frame and (stream.mixed or stream.filters)))
            and stream.paired == bool(self.split)
            and (not stream.filters or core != Core.MIXER)
            and (bool(stream.filters) or core != Core.DECIMATOR),
            f"these are not the blocks of {core.with_article}",
        )
        require((self.input.width == 1) == bool(self._only(Pdm)), "one bit of input must be PDM")
        require(
            1 <= self.channels <= stream.channels <= MAX_CHANNELS
            and (stream.in_turn or stream.channels == 1),
            f"up to {MAX_CHANNELS} channels must leave in turn, a sample or a frame each",
        )
        require(len(self.zones) in (0, len(self._words)), "each centre has one zone")
        require(
            self.packet_size is None or (1 <= self.packet_size <= MAX_PACKET and not stream.frame),
            f"a core without frames has packets of 1 to {MAX_PACKET} outputs",
        )
        for link in self.links:
            link.block.check_rest(link.gives, stream)
        table = self.config.table if self.control == Control.AXI_LITE else None
        require(
            not table or table.word.width <= 32,
            'a register holds a tap of up to 32 bits. Scale the taps up, or use control = "stream"',
        )
        if sizes := self.config.allowed("fft_size"):
            require(
                not self.window or self.window.weights.size == sizes[-1],
                "the window's weights are for the largest size",
            )
        require(
            self.framing == Framing.CONTINUOUS or not self.packet_size,
            'packet_size does not go with framing = "packet", where tlast comes from the input',
        )
        if self.packet_length:
            check_packets(stream, self.config)
        check_lanes(self.links, self.config, self.packet_size, packets=bool(self.packet_length))

    def __repr__(self) -> str:
        return f"<Design {self.name}: {' -> '.join(self.blocks)}>"

    @cached_property
    def links(self) -> tuple[Link, ...]:
        """The chain, with the stream between each two blocks."""
        clocks, links = self.clocks_per_sample, list[Link]()
        rate = Fraction(self.samples_per_clock, clocks or 1)
        stream = Stream(self.input, self.input_complex, rate, not clocks, self.sample_rate)
        stream = stream.at_rate(rate)._replace(channels=self.channels, multiplier=self.multiplier)
        for block in self.chain:
            require(
                block.input == stream.word,
                "each block must take the word that the one before it gives",
            )
            number = 1 + sum(link.block.name == block.name for link in links)
            name = f"{block.name} {number}" if block.repeats else block.name
            links.append(Link(name, block, stream, block.gives(stream)))
            stream = links[-1].gives
        return tuple(links)

    @property
    def stream(self) -> Stream:
        """What the core puts out."""
        return self.links[-1].gives

    @property
    def blocks(self) -> dict[str, Block]:
        """The blocks in signal order, by their names in reports, such as `"decimator 1"`.

        Each block has its `input` and `output` words.
        """
        return {link.name: link.block for link in self.links}

    @cached_property
    def config(self) -> Config:
        """Its settings at run time."""
        settings = [setting for block in self.chain for setting in block.settings]
        tables = [block.table for block in self.chain if block.table]
        if self.stream.decibels and tables and tables[0].name == "taps":
            # `reload_words` sees to this. A driver that makes its own codes must.
            meaning = f"{tables[0].meaning}, scaled to a gain of {self.filters[-1].gain:.6g}"
            tables[0] = tables[0]._replace(meaning=meaning)
        return Config(settings, tables)

    def change(self, settings: Mapping[str, Any]) -> Change:
        """Settings as `at` takes them, checked, and as the hardware holds them."""
        rate = self.sample_rate or 1
        others = {name: v for name, v in settings.items() if name not in self.config.tables}
        values, centers = read_settings(self.config, rate, others, undersampled=self.undersampled)
        tables = {n: self._codes(n, settings[n]) for n in self.config.tables if n in settings}
        return Change(values, centers, tables)

    def _codes(self, name: str, numbers: Any) -> tuple[int, ...]:
        table, sizes = self.config.tables[name], self.config.allowed("fft_size")
        if name == "window":
            return weight_codes(table, numbers, self.largest.stream, sizes or [self.fft_size or 0])
        lowest = self.at_point(Point(min(self.config.allowed("decimation"), default=None)))
        return tap_codes(table, numbers, lowest.stream, self.passband, self.targets.alias_rejection)

    def config_word(self, **settings: Any) -> int:
        """Return the integer to send on `s_axis_config_tdata` for these settings.

        The settings are those of `at`, without `taps` and `window`, and `resync=True` sets the
        NCO's phase accumulator to zero. A setting that is not named has its value after reset.
        Raises `ZoomfftError` if the design does not have a setting, or does not allow its value.
        """
        change = self.change(settings)
        for name in change.tables:
            raise ZoomfftError(
                f"a config beat has no room for the {name}. Load reload_words({name}=...) first."
            )
        word = self.config.pack(**change.values)
        self.config.unpack(word)  # refuses a design that has no config stream
        return word

    def reload_words(self, taps: Any = None, *, window: Any = None) -> list[int]:
        """Return the signed integers to send on `s_axis_reload`, one for each beat.

        `taps` are real numbers for the last filter, with that of the newest sample first. A short
        list is filled up with zeros. `window` has the `window_taps * fft_size` weights of the
        largest size, with that of the oldest sample first. For an output in dB, both may have any
        gain: they are scaled, so that a tone still reads its level and does not saturate.

        If the core can load both, the result has the taps and then the window, and one that is not
        given is as after reset. Raises `ZoomfftError` if the design cannot load that table, if the
        numbers do not fit it, or if the taps pass a wider band than the filters before them keep
        clean and flat.
        """
        given = {"taps": taps, "window": window}
        if not (given := {name: values for name, values in given.items() if values is not None}):
            raise ZoomfftError("give the taps or the window to load.")
        return self.config.join(self.change(given).tables)

    def at(self, **settings: Any) -> "Design":
        """Return the design as it behaves at these run-time settings.

        Any call that takes a design takes the result. A setting that is not named keeps its value.

        - `center`: in Hz. With several centres, give a list, or name one, as in `center_1`.
        - `phase`: in cycles, where 1 is 360 degrees. Several are given in the same way.
        - `decimation`, `fft_size`, `power_frames`: one of the values in the design key `runtime`.
        - `inverse`: true or false, if the design has `inverse="per-frame"`.
        - `taps`, `window`: real numbers, as for `reload_words`. The result then has no `targets`.

        Raises `ZoomfftError` if the design does not have a setting, or does not allow its value.
        """
        change = self.change(settings)
        design = self.with_values(self.config.resets | change.values)
        if self.zones and self.sample_rate:
            moved = {n: zone(hertz, self.sample_rate) for n, hertz in change.centers.items()}
            design = replace(design, zones=tuple((dict(enumerate(self.zones)) | moved).values()))
        design = design.with_tables(change.tables)
        return replace(design, requested=Requested()) if design != self else self

    def with_values(self, values: Mapping[str, int]) -> "Design":
        """Like `at`, for every field of a config beat as a number."""
        if values == self.config.resets:
            return self
        return replace(self, chain=tuple(block.at(values) for block in self.chain))

    def with_tables(self, tables: Mapping[str, tuple[int, ...]]) -> "Design":
        """Like `at`, for the codes of each table. Those carry no figures."""
        if not tables:
            return self
        chain = [
            block.loaded(tables[block.reads]) if block.reads and block.reads in tables else block
            for block in self.chain
        ]
        return replace(self, chain=tuple(chain), targets=Figures(None, None, None))

    @property
    def point(self) -> Point:
        """Its values after reset, of the settings that restart the chain."""
        return self.config.point(self.config.resets)

    def at_point(self, point: Point) -> "Design":
        """Like `at`, for a `Point`. Values for settings that it lacks are ignored."""
        resets = self.config.resets
        return self.with_values(resets | {n: v for n, v in point.values.items() if n in resets})

    @cached_property
    def largest(self) -> "Design":
        """At its largest `fft_size`, which is what the hardware is built for."""
        return self.at_point(Point(fft_size=max(self.config.allowed("fft_size"), default=None)))

    @property
    def continuous(self) -> "Design":
        """Without packets. Each packet gives what this gives first, from reset."""
        if self.framing == Framing.CONTINUOUS:
            return self
        return replace(self, framing=Framing.CONTINUOUS)

    @property
    def output_channels(self) -> int:
        """The number of output channels: one for each input, or one for each centre."""
        return self.stream.channels

    def channel(self, number: int) -> "Design":
        """Return a design with only this output channel, which gives the same bits for it.

        Channels are numbered from 0. Raises `ZoomfftError` if there is no such channel.
        """
        if number not in range(self.output_channels):
            raise ZoomfftError(f"the channels are 0 to {self.output_channels - 1}, not {number!r}.")
        if self.output_channels == 1:
            return self
        chain = tuple(filter(None, (block.for_channel(number) for block in self.chain)))
        zones = self.zones[number : number + 1] if len(self.zones) > 1 else self.zones
        requested = Requested() if number and len(self._words) > 1 else self.requested
        return replace(self, chain=chain, channels=1, zones=zones, requested=requested)

    @property
    def linear(self) -> "Design":
        """The design as far as its complex bins, where a power detector follows them."""
        chain = tuple(takewhile(lambda block: block.linear, self.chain))
        return self if len(chain) == len(self.chain) else replace(self, chain=chain)

    def _only(self, kind: type[_Kind]) -> _Kind | None:
        return next((block for block in self.chain if isinstance(block, kind)), None)

    @property
    def mixer(self) -> Mixer | None:
        """The mixer block, or `None`. Its `word` is the tuning word after reset."""
        return self._only(Mixer)

    @property
    def decimators(self) -> tuple[Decimator, ...]:
        """The FIR decimator blocks in signal order, each with its `filter`. A CIC is not listed."""
        return tuple(block for block in self.chain if isinstance(block, Decimator))

    @property
    def window(self) -> Window | None:
        """The window block, with its `weights`, or `None`."""
        return self._only(Window)

    @property
    def fft(self) -> Fft | None:
        """The FFT block, with its `size`, `architecture` and `twiddle_width`, or `None`."""
        return self._only(Fft)  # type: ignore[type-abstract]

    @property
    def split(self) -> Split | None:
        """The block that makes the bins of a real FFT from a half-size complex FFT, or `None`."""
        return self._only(Split)

    @property
    def power(self) -> Power | None:
        """The power detector block, with its `detector` and `frames`, or `None`."""
        return self._only(Power)

    @property
    def input_coding(self) -> Coding:
        """How the input port codes a sample: `"twos-complement"` or `"offset-binary"`."""
        return self.chain[0].input_coding

    @property
    def output(self) -> Format:
        """The output word, with its `width` in bits. Use `scale` for the value of a code."""
        return self.stream.word

    @property
    def output_complex(self) -> bool:
        """Whether an output value has I and Q. Power and the output of a real decimator do not."""
        return self.stream.complex

    @property
    def mirrored(self) -> bool:
        """Whether a tone reaches the filters as two images: its input is real, and is mixed."""
        return self.stream.mixed and not self.input_complex

    @property
    def order(self) -> Order | None:
        """The order of the bins: `"natural"`, `"centered"` or `"reversed"`; `None` with no FFT."""
        return self.stream.order

    @property
    def _words(self) -> tuple[int, ...]:
        return self.mixer.words if self.mixer else ()

    @property
    def undersampled(self) -> bool:
        """Whether the centres may lie beyond half the sample rate."""
        return bool(self.zones)

    @property
    def centers(self) -> tuple[float, ...]:
        """The frequency in Hz that each centre is really tuned to.

        The tuning word has 32 bits, so it can differ a little from the request. A core without a
        mixer has one centre, at 0.
        """
        rate, words = self.sample_rate or 1, self._words or (0,)
        zones = zip(words, self.zones or [0] * len(words), strict=True)
        return tuple(tuned_frequency(word, rate) + rate * above for word, above in zones)


def in_order(chain: Iterable[Block]) -> tuple[Block, ...]:
    return tuple(sorted(chain, key=lambda block: list(KIND_OF).index(type(block))))


def _with_views(chain: Iterable[Block], views: dict[str, Any]) -> tuple[Block, ...]:
    blocks = [block for block in chain if not isinstance(block, Pairing)]
    for view, given in views.items():
        blocks = [block for block in blocks if not isinstance(block, _VIEWS[view])]
        blocks += given if view == "decimators" else [given] if given else []
    if any(isinstance(block, Split) for block in blocks):
        blocks += [Pairing(block.input) for block in blocks if isinstance(block, Fft)]
    return in_order(blocks)
