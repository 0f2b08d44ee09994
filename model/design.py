"""A design: every width, tap, table and rounding rule, from which model and hardware are built."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import MISSING, dataclass, fields, replace
from fractions import Fraction
from functools import cached_property
from itertools import takewhile
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from .blocks.block import Block
from .blocks.cic import Cic
from .blocks.decimator import Decimator
from .blocks.fft import Fft
from .blocks.interleaver import Interleaver
from .blocks.kinds import KIND_OF
from .blocks.mixer import Mixer, tuned_frequency
from .blocks.pairing import Pairing
from .blocks.pdm import Pdm
from .blocks.power import Power
from .blocks.split import Split
from .blocks.window import Window
from .fixed import Codes, Format
from .names import check_name
from .options import Coding, Control, Core, Detector, Order
from .parts.filters import Filters
from .parts.response import BandGains, chain_gains, clean_bins, decibels
from .parts.settings import Config
from .parts.stream import Stream, bin_numbers
from .requirement import MAX_CHANNELS, MAX_CLOCKS, MAX_PACKET
from .runtime import Change, read_settings, zone
from .support.errors import ZoomfftError, require

#: Designed filters keep the whole passband within this many dB of unity.
RIPPLE_DB = 0.01


@dataclass(frozen=True)
class Figures:
    """The three figures of merit in dB; None where one does not apply to the core."""

    alias_rejection: float | None
    sfdr: float | None
    sqnr: float | None


FIGURE_NAMES = {"alias_rejection": "alias rejection", "sfdr": "SFDR", "sqnr": "SQNR"}


@dataclass(frozen=True)
class Requested:
    """What was asked for in Hz, kept to be shown beside what was achieved."""

    center: float | None = None
    span: float | None = None
    resolution: float | None = None


class Link(NamedTuple):
    """A block in its chain."""

    name: str
    block: Block
    takes: Stream
    gives: Stream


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
class Design:
    """Frozen and complete. Make one with `zoomfft.design` or `zoomfft.load`."""

    name: str
    core: Core
    sample_rate: float | None
    input: Format
    input_complex: bool
    #: The clean share of the output rate.
    passband: float
    #: None for a memory FFT that takes each frame in a burst, and then makes its source wait.
    clocks_per_sample: int | None
    targets: Figures
    requested: Requested
    notes: tuple[str, ...]
    chain: tuple[Block, ...]
    #: Inputs side by side.
    channels: int = 1
    #: If it is undersampled: for each centre, the whole sample rates from its alias to itself.
    zones: tuple[int, ...] = ()
    packet_size: int | None = None
    control: Control = Control.STREAM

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
            0 < len(self.chain) == len(self.blocks) and self.chain == in_order(self.chain),
            "its blocks are missing, repeated or out of order",
        )
        core, stream = self.core, self.stream
        require(
            stream.mixed == (core in (Core.ZOOM, Core.DDC, Core.MIXER))
            and bool(stream.fft_size) == bool(stream.frame) == (core in (Core.ZOOM, Core.FFT))
            and (bool(stream.weights) or core != Core.ZOOM)
            and stream.paired == bool(self.split)
            and (not stream.filters or core not in (Core.MIXER, Core.FFT))
            and (bool(stream.filters) or core != Core.DECIMATOR),
            f"these are not the blocks of a {core} core",
        )
        require((self.input.width == 1) == bool(self._only(Pdm)), "one bit of input must be PDM")
        turns = self._only(Interleaver)
        require(
            1 <= self.channels <= stream.channels <= MAX_CHANNELS
            and (turns.frame == (stream.fft_size or 1) if turns else stream.channels == 1),
            f"up to {MAX_CHANNELS} channels must leave in turn, a sample or a frame each",
        )
        require(len(self.zones) in (0, len(self._words)), "each centre has one zone")
        require(
            self.packet_size is None or (1 <= self.packet_size <= MAX_PACKET and not stream.frame),
            f"a core without frames has packets of 1 to {MAX_PACKET} outputs",
        )
        require(
            not any(block.table for block in self.decimators[:-1]),
            "only the last filter's taps can be loaded",
        )
        table = self.config.table if self.control == Control.AXI_LITE else None
        require(
            not table or table.word.width <= 32,
            'a register holds a tap of up to 32 bits. Scale the taps up, or use control = "stream"',
        )
        for rates in (block.rates for block in self.chain if isinstance(block, Cic)):
            later = math.prod(block.filter.decimation for block in self.decimators)
            require(rates.later_decimation == later, "the CIC does not suit the filters behind it")

    def __repr__(self) -> str:
        return f"<Design {self.name}: {' -> '.join(self.blocks)}>"

    @cached_property
    def links(self) -> tuple[Link, ...]:
        """The chain, with the stream between each two blocks."""
        clocks, links = self.clocks_per_sample, list[Link]()
        rate = Fraction(1, clocks or 1)
        stream = Stream(self.input, self.input_complex, rate, not clocks, self.sample_rate)
        stream = stream._replace(channels=self.channels)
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
        """The signal chain in order, under the names that reports use."""
        return {link.name: link.block for link in self.links}

    @cached_property
    def config(self) -> Config:
        """Its settings at run time."""
        table = next((block.table for block in self.chain if block.table), None)
        return Config((setting for block in self.chain for setting in block.settings), table)

    def change(self, settings: Mapping[str, Any]) -> Change:
        """Settings as `at` takes them, checked, and as the hardware holds them."""
        rate = self.sample_rate or 1
        return read_settings(self.config, rate, settings, undersampled=self.undersampled)

    def config_word(self, **settings: Any) -> int:
        """The beat for `s_axis_config`. A setting that is not named has its value after reset."""
        change = self.change(settings)
        if change.table:
            raise ZoomfftError("taps are no part of a config beat. Load reload_words(taps) first.")
        word = self.config.pack(**change.values)
        self.config.unpack(word)  # refuses a design that has no config stream
        return word

    def reload_words(self, taps: Any) -> list[int]:
        """The beats for `s_axis_reload`: these real taps as signed codes, filled up with zeros."""
        return list(self.change({"taps": taps}).table or ())

    def at(self, **settings: Any) -> "Design":
        """The design that is, after reset, what this one is at these settings.

        They are `center` in Hz, `phase` in turns, `decimation`, `inverse` and `taps`.
        """
        change = self.change(settings)
        design = self.with_values(self.config.resets | change.values)
        if self.zones and self.sample_rate:
            moved = {n: zone(hertz, self.sample_rate) for n, hertz in change.centers.items()}
            design = replace(design, zones=tuple((dict(enumerate(self.zones)) | moved).values()))
        if change.table:
            *early, last = design.decimators
            fir = replace(last.filter, taps=change.table, unity_gain=False, boost=1.0)
            decimators, no_targets = (*early, replace(last, filter=fir)), Figures(None, None, None)
            design = replace(design, decimators=decimators, targets=no_targets)  # type: ignore[call-arg]
        return replace(design, requested=Requested()) if design != self else self

    def with_values(self, values: Mapping[str, int]) -> "Design":
        """Like `at`, for every field of a config beat as a number."""
        if values == self.config.resets:
            return self
        return replace(self, chain=tuple(block.at(values) for block in self.chain))

    @property
    def output_channels(self) -> int:
        """One for each input, or for each centre."""
        return self.stream.channels

    def channel(self, number: int) -> "Design":
        """The design that has only this output channel, and gives the same bits for it."""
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
        return self._only(Mixer)

    @property
    def decimators(self) -> tuple[Decimator, ...]:
        return tuple(block for block in self.chain if isinstance(block, Decimator))

    @property
    def window(self) -> Window | None:
        return self._only(Window)

    @property
    def fft(self) -> Fft | None:
        return self._only(Fft)  # type: ignore[type-abstract]

    @property
    def split(self) -> Split | None:
        return self._only(Split)

    @property
    def power(self) -> Power | None:
        return self._only(Power)

    @property
    def filters(self) -> Filters:
        return self.stream.filters

    @property
    def input_coding(self) -> Coding:
        return self.chain[0].input_coding

    @property
    def output(self) -> Format:
        return self.stream.word

    @property
    def output_complex(self) -> bool:
        return self.stream.complex

    @property
    def mirrored(self) -> bool:
        """Whether a tone reaches the filters as two images: its input is real, and is mixed."""
        return self.stream.mixed and not self.input_complex

    @property
    def decimation(self) -> int:
        return self.stream.decimation

    @property
    def fft_size(self) -> int | None:
        return self.stream.fft_size

    @property
    def order(self) -> Order | None:
        return self.stream.order

    @property
    def _words(self) -> tuple[int, ...]:
        return self.mixer.words if self.mixer else ()

    @property
    def undersampled(self) -> bool:
        return bool(self.zones)

    @property
    def centers(self) -> tuple[float, ...]:
        """The frequencies really tuned, in Hz. Without a mixer there is one, at 0."""
        rate, words = self.sample_rate or 1, self._words or (0,)
        zones = zip(words, self.zones or [0] * len(words), strict=True)
        return tuple(tuned_frequency(word, rate) + rate * above for word, above in zones)

    @property
    def center(self) -> float:
        """The first of `centers`."""
        return self.centers[0]

    @property
    def output_rate(self) -> float:
        """Samples a second after decimation. Without a sample rate, the input's counts as 1."""
        return (self.sample_rate or 1) / self.decimation

    @property
    def filter_gain(self) -> float:
        """The filters' nominal gain."""
        return math.prod(fir.gain for fir in self.filters)

    @property
    def passband_gains(self) -> BandGains:
        return chain_gains(self.filters, self.passband)

    @property
    def level_tolerance(self) -> float | None:
        """In dB: how far a passband tone's level may be from what `scale` says, rounding aside.

        Filters that the designer did not make are held to the response that they have.
        """
        if all(fir.unity_gain for fir in self.filters):
            return RIPPLE_DB
        gains = self.passband_gains
        if not gains.passes_band:
            return None
        ripple = decibels(max(gains.highest / self.filter_gain, self.filter_gain / gains.lowest))
        return max(math.ceil(ripple * 1010) / 1000, RIPPLE_DB)

    @property
    def group_delay(self) -> float:
        """How far the filters delay the signal, in input samples. The latency comes on top."""
        delay = 0.0
        for fir in reversed(self.filters):
            delay = fir.group_delay + delay * fir.decimation
        return delay

    @property
    def scale(self) -> float:
        """What one output code is worth, with the input's full scale as 1.

        Code x scale is the amplitude of a tone for `zoom`, DFT / N for `fft`, and the signal for
        the other cores; squared, for a power output. Block floating point adds x 2**exponent.
        """
        gain, stream = 1.0, self.stream
        if self.core == Core.ZOOM and stream.weights:
            gain = stream.weights.mean * self.filter_gain / (1 if self.input_complex else 2)
        if stream.detector:
            gain = gain**2 * (stream.combined if stream.detector == Detector.AVERAGE else 1)
        return self.output.step / gain

    @property
    def bins(self) -> Codes:
        """The number of the bin at each index of an output frame; empty without frames."""
        size, order = self.stream.frame or 0, self.order
        if not order or self.stream.paired:
            return np.arange(size, dtype=np.int64)
        return bin_numbers(size, order).copy()

    @property
    def bin_offsets(self) -> Codes:
        """`bins`, counted from the centre: the upper half of a complex FFT is negative."""
        half = (self.fft_size or 0) // 2
        return self.bins if self.stream.paired else (self.bins ^ half) - half

    @property
    def frequencies(self) -> NDArray[np.float64]:
        """The frequency in Hz at each index of an output frame; a row a centre, if several."""
        centers = np.array(self.centers)[:, None] if len(self.centers) > 1 else self.center
        return centers + self.bin_offsets * (self.output_rate / (self.fft_size or 1))

    @property
    def passband_edge(self) -> int:
        """The passband is the bins up to this far from the centre."""
        return clean_bins(self.passband, self.fft_size or 0)

    @property
    def in_passband(self) -> NDArray[np.bool]:
        """Which bins of an output frame are clean. The others may hold aliases."""
        return np.abs(self.bin_offsets) <= self.passband_edge

    def samples_for(self, outputs: int) -> int:
        """The fewest input samples that give this many frames (or samples, without frames)."""
        decimated = self.stream.skipped + outputs * (self.fft_size or 1) * self.stream.combined
        return (decimated - 1) * self.decimation + 1 if outputs else 0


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
