"""What a design is made of: its fields, and its chain of blocks with the streams between them."""

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from itertools import groupby, takewhile
from typing import Any, Self, TypeVar

from numpy.typing import NDArray

from ..blocks.block import Block, Link
from ..blocks.decimator import Decimator
from ..blocks.fft import Fft
from ..blocks.mixer import Mixer
from ..blocks.overlap_save import OverlapSave
from ..blocks.own import Own
from ..blocks.power import Power
from ..blocks.split import Split
from ..blocks.window import Window
from ..cost.products import PricedMultiplier
from ..fixed import Format
from ..fpga import Fpga
from ..options import Coding, Content, Control, Core, Framing, Multiplier, Order, Source
from ..requirement import for_one_channel
from ..streams.history import History
from ..streams.settings import ENABLE, Config, Setting
from ..streams.stream import Stream, bin_numbers
from ..support.errors import ZoomfftError, blaming, require

_Kind = TypeVar("_Kind", bound=Block)


@dataclass(frozen=True)
class Figures:
    """The three figures of merit, `alias_rejection`, `sfdr` and `sqnr`, in dB.

    A figure that does not apply to the core is `None`.
    """

    alias_rejection: float | None
    sfdr: float | None
    sqnr: float | None


FIGURE_NAMES = {"alias_rejection": "alias rejection", "sfdr": "SFDR", "sqnr": "SQNR"}
NO_FIGURES = Figures(None, None, None)


@dataclass(frozen=True)
class Requested:
    """The `center`, `span` and `resolution` that were asked for, in Hz; `None` if not given."""

    center: float | None = None
    span: float | None = None
    resolution: float | None = None


@dataclass(frozen=True, repr=False, kw_only=True)
class Structure:
    """The names of these fields, and of the blocks', are in saved designs and in their `id`."""

    name: str
    core: Core | None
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
    #: Like the next four, it changes no output bit.
    samples_per_clock: int = 1
    multiplier: Multiplier = Multiplier.USUAL
    max_multipliers: int | None = None
    device: Fpga | None = None
    #: The steps of logic, such as adders, that its clock has time for in that device.
    logic_depth: int = 1
    #: Whether the core has `event_overrun`. Designs saved by 0.1 and 0.2 do not.
    reports_overrun: bool = False
    #: `outside_passband` also flags mirror images, and so many bins before them: the window's main
    #: lobe. At 0 it does not, as in designs saved by 0.1 and 0.2.
    mirror_guard: int = 0
    source: Source = Source.WAITS
    #: With a free-running source it is always stated.
    max_stall: int | None = None
    bus_width: int | None = None
    #: The samples that a restart passes over, where the source is free-running.
    restart_samples: int = 0
    #: Whether it has the setting `enable`.
    can_stop: bool = False
    input_clock_frequency: float | None = None
    trigger: bool = False
    #: The targets that nobody asked for: what the calculation assures for the user's own widths.
    calculated_targets: tuple[str, ...] = ()
    #: The keys that it was made from, as plain data, with a preset expanded.
    requirement: Mapping[str, Any] = field(default_factory=dict, compare=False)

    @cached_property
    def links(self) -> tuple[Link, ...]:
        """The chain, with the stream between each two blocks."""
        stream = source_stream(
            self.input,
            History(self.sample_rate, not self.input_complex, self.passband),
            Fraction(self.samples_per_clock, self.clocks_per_sample or 1),
        )._replace(
            bursts=not self.clocks_per_sample,
            channels=self.channels,
            multiplier=PricedMultiplier(self.multiplier),
        )
        counts, numbers = Counter(block.name for block in self.chain), Counter[str]()
        links: list[Link] = []
        restarts = False
        for block in self.chain:
            numbers[block.name] += 1
            is_numbered = block.repeats or counts[block.name] > 1
            name = f"{block.name} {numbers[block.name]}" if is_numbered else block.name
            require(block.input == stream.word, f"{name} does not take the word that reaches it")
            restarts |= block.restarts
            with blaming(block.owner):
                links.append(Link(name, block, stream, block.gives(stream), restarts))
            stream = links[-1].gives
        return tuple(links)

    @cached_property
    def segments(self) -> list[list[Link]]:
        """The links that share a history. A new one begins where frames go on as samples."""
        by_history = groupby(self.links, key=lambda link: id(link.gives.history.earlier))
        return [list(links) for _, links in by_history]

    @cached_property
    def stream(self) -> Stream:
        """What the core puts out."""
        return self.links[-1].gives

    @cached_property
    def history(self) -> History:
        """What has been done to that."""
        return self.stream.history

    @property
    def blocks(self) -> dict[str, Block]:
        """The blocks in signal order, by their names in reports, such as `"decimator 1"`.

        Each block has its `input` and `output` words.
        """
        return {link.name: link.block for link in self.links}

    @cached_property
    def config(self) -> Config:
        """Its settings at run time."""
        settings, tables = [], []
        for link in self.links:
            block = link.block
            settings += [_in_chain(setting, link) for setting in block.settings]
            if table := block.table:
                if isinstance(block, Decimator | OverlapSave) and self.history.decibels:
                    # `reload_words` sees to this. A driver that makes its own codes must.
                    scaled = f"{table.meaning}, scaled to a gain of {block.filter.gain:.6g}"
                    table = table._replace(meaning=scaled)
                tables.append(table._replace(stage=block.stage, meaning=_of(block, table.meaning)))
        return Config([*settings, ENABLE] if self.can_stop else settings, tables)

    def settings_of(self, block: Block) -> dict[str, Setting]:
        """A block's settings as they are in the config beat, by what the block calls them."""
        names = {setting.own_name for setting in block.settings}
        of_stage = (setting for setting in self.config if setting.stage == block.stage)
        return {setting.own_name: setting for setting in of_stage if setting.own_name in names}

    @cached_property
    def tables_read(self) -> dict[str, str]:
        """For each block that is given a table when one is loaded, by their names: that table."""
        latest, found = {}, {}
        for link in self.links:
            if table := link.block.table:
                latest[table.key] = self.config.table_of(link.block.stage, table.key).name
            if link.block.reads:
                found[link.name] = latest[link.block.reads]
        return found

    def outputs_for(self, samples: int) -> int:
        """The frames, or else samples, that so many input samples give from reset, in no packet."""
        for link in self.links:
            samples = link.block.outputs_for(link.takes, samples)
        return samples // (self.stream.frame or 1)

    @cached_property
    def held_back(self) -> int:
        """The most input samples that wait in blocks for the rest of their `batch`."""
        each = ((link.block.batch - 1) / link.takes.history.ratio for link in self.links)
        return math.ceil(sum(each))

    @property
    def batched(self) -> bool:
        return any(block.batch > 1 for block in self.chain)

    @property
    def resamples(self) -> bool:
        return any(link.resamples for link in self.links)

    @property
    def raises_rate(self) -> bool:
        """Whether a filter gives more samples than it takes."""
        return any(link.decimation < 1 for link in self.links)

    @cached_property
    def expansion(self) -> int:
        """The most samples that any of its streams has for each one at the input, rounded up."""
        return max(math.ceil(link.gives.history.ratio) for link in self.links)

    @property
    def packet_length(self) -> int | None:
        """The number of input samples in a whole packet, which gives one frame.

        It is `None` unless the core has an FFT, and `framing="packet"` or a `trigger`.
        """
        history = self.history
        if not (self.stream.frame and (self.trigger or self.framing == Framing.PACKET)):
            return None
        return (history.lead + history.hop * history.combined) * history.path.period

    @property
    def capture_length(self) -> int | None:
        """The number of input samples that each trigger lets in, or `None` with no `trigger`."""
        if not self.trigger:
            return None
        if self.stream.frame:
            return self.packet_length
        if not self.packet_size:
            raise ZoomfftError("a trigger needs a packet_size.")
        return self.packet_size * math.prod(int(link.decimation) for link in self.links)

    def samples_for(self, outputs: int) -> int:
        """Return the fewest input samples, from reset, that give `outputs` frames.

        For a core with no FFT, `outputs` counts output samples. Both counts are for each channel.
        If each packet gives a frame, the result is the length of that many whole packets.
        """
        if length := self.packet_length:
            return outputs * length
        enough = 1
        while self.outputs_for(enough) < outputs:
            enough *= 16
        return bisect_left(range(enough), outputs, key=self.outputs_for)

    def sent_order(self, samples: NDArray[Any]) -> NDArray[Any]:
        """Whole frames of samples, from natural order into the one that the core takes."""
        if self.input_order == Order.NATURAL or not self.fft:
            return samples
        frames = samples.reshape(-1, self.fft.size, *samples.shape[1:])
        return frames[:, bin_numbers(self.fft.size, self.input_order)].reshape(samples.shape)

    @property
    def input_order(self) -> Order:
        return self.fft.input_order if self.fft else Order.NATURAL

    @property
    def continuous(self) -> Self:
        """Without packets. Each packet gives what this gives first, from reset."""
        if self.framing == Framing.CONTINUOUS and not self.trigger:
            return self
        return replace(self, framing=Framing.CONTINUOUS, trigger=False)

    @property
    def multiplier_limit(self) -> int | None:
        """The most that it may use."""
        limits = self.max_multipliers, self.device.multipliers if self.device else None
        return min((limit for limit in limits if limit is not None), default=None)

    @property
    def free_running(self) -> bool:
        return self.source == Source.FREE_RUNNING

    @property
    def takes_jitter(self) -> bool:
        """Whether its source may come early, and yet cannot wait."""
        return self.free_running and self.clocks_per_sample != 1

    @property
    def turns_packets_away(self) -> bool:
        """Whether it drops input packets that come while it restarts, or fills up a short one."""
        return self.free_running and self.framing == Framing.PACKET and bool(self.stream.frame)

    @property
    def buffered(self) -> bool:
        """Whether each frame or packet is stored whole before it leaves."""
        return self.free_running or bool(self.bus_width)

    @cached_property
    def unbuffered(self) -> Self:
        """As far as that buffer, which also cuts the packets."""
        if not self.buffered:
            return self
        return replace(
            self,
            source=Source.WAITS,
            max_stall=None,
            bus_width=None,
            restart_samples=0,
            packet_size=None,
        )

    @cached_property
    def unremarked(self) -> Self:
        """Without the notes and the targets, which no hardware depends on."""
        return replace(self, notes=(), targets=NO_FIGURES, calculated_targets=())

    @property
    def unit(self) -> str:
        """What its output is counted in."""
        if self.stream.frame:
            return "frame"
        return "packet" if self.packet_size or self.framing == Framing.PACKET else "sample"

    @property
    def output_channels(self) -> int:
        """The number of output channels: one for each input, or one for each centre."""
        return self.stream.channels

    def channel(self, number: int) -> Self:
        """Return a design with only this output channel, which gives the same bits for it.

        Channels are numbered from 0. Raises `ZoomfftError` if there is no such channel.
        """
        if number not in range(self.output_channels):
            raise ZoomfftError(f"the channels are 0 to {self.output_channels - 1}, not {number!r}.")
        if self.output_channels == 1:
            return self
        chain = tuple(filter(None, (block.for_channel(number) for block in self.chain)))
        zones = self.zones[number : number + 1] if len(self.zones) > 1 else self.zones
        has_own_center = any(len(shift.cycles) > 1 for shift in self.history.path.shifts)
        requested = Requested() if number and has_own_center else self.requested
        keys = for_one_channel(self.requirement, number)
        return replace(
            self, chain=chain, channels=1, zones=zones, requested=requested, requirement=keys
        )

    @property
    def selector(self) -> str | None:
        """The name of the block that passes on only some values of each output frame."""
        links = self.segments[-1]
        return next((link.name for link in links if link.gives.history.selection), None)

    @property
    def finds_peaks(self) -> bool:
        """Whether each frame has its own places, which `Output.places` gives."""
        return bool(self.history.selection and not self.history.selection.places)

    @cached_property
    def unselected(self) -> Self:
        """Without that block, and so with whole frames."""
        if not (selector := self.selector):
            return self
        kept = (link for link in self.links if link.name != selector)
        return replace(self.unbuffered, chain=tuple(link.block for link in kept))

    @cached_property
    def before_power(self) -> Self:
        """The design as far as its complex bins, and with all of them."""
        whole = self.unselected
        kept = [link.block for link in whole.links if link.gives.content != Content.POWERS]
        return whole if len(kept) == len(whole.chain) else replace(whole, chain=tuple(kept))

    @cached_property
    def tonal(self) -> Self | None:
        """The design as far as a tone stays a tone, or one line of a spectrum.

        Aliases and spurs are judged there. It has one channel, unless it is all `before_power`.
        None if not even the first stage is linear.
        """

        def keeps_tone(link: Link) -> bool:
            history, ahead = link.gives.history, link.takes.history
            # One real part makes two lines of a complex tone. Beyond that, they would multiply.
            if history.path.real_parts and (
                history.from_real or (ahead.path.real_parts and history != ahead)
            ):
                return False
            # Images lie outside the clean bins, and under a window's leakage.
            if link.gives.frame and history.path.oversampling > 1:
                return False
            return link.block.linear and len(history.transforms) < 2 and not history.earlier

        whole = self.before_power
        if all(map(keeps_tone, whole.links)):
            return whole
        links = list(takewhile(keeps_tone, whole.channel(0).links))
        while links and links[-1].gives.content == Content.WINDOWED:
            links.pop()
        if not links or links[-1].gives.history == links[0].takes.history:
            return None
        path, (*ahead, last) = links[-1].gives.history.path, (link.block for link in links)
        if isinstance(last, Mixer):  # a `real` behind it is cut off, so its Q is wanted
            last = replace(last, only_real=False)
        return replace(
            whole.channel(0).unbuffered,
            chain=(*ahead, last),
            passband=path.passband,
            zones=self.zones[:1] if path.shifts else (),
            packet_size=None,
            framing=Framing.CONTINUOUS,
            trigger=False,
        )

    def _first(self, kind: type[_Kind]) -> _Kind | None:
        return next((block for block in self.chain if isinstance(block, kind)), None)

    @property
    def mixer(self) -> Mixer | None:
        """The first mixer block, or `None`. Its `word` is the tuning word after reset."""
        return self._first(Mixer)

    @property
    def mixers(self) -> tuple[Mixer, ...]:
        return tuple(block for block in self.chain if isinstance(block, Mixer))

    @cached_property
    def nco(self) -> Link | None:
        """The mixer that has `nco_output`."""
        return next((link for link in self.links if has_nco_output(link.block)), None)

    @property
    def decimators(self) -> tuple[Decimator, ...]:
        """The FIR decimator blocks in signal order, each with its `filter`. A CIC is not listed."""
        return tuple(block for block in self.chain if isinstance(block, Decimator))

    @property
    def own_blocks(self) -> tuple[Own, ...]:
        return tuple(block for block in self.chain if isinstance(block, Own))

    @property
    def window(self) -> Window | None:
        """The first window block, with its `weights`, or `None`."""
        return self._first(Window)

    @property
    def fft(self) -> Fft | None:
        """The first FFT block, with its `size`, `architecture` and `twiddle_width`, or `None`."""
        return self._first(Fft)  # type: ignore[type-abstract]

    @property
    def split(self) -> Split | None:
        """The block that makes the bins of a real FFT from a half-size complex FFT, or `None`."""
        return self._first(Split)

    @property
    def power(self) -> Power | None:
        """The power detector block, with its `detector` and `frames`, or `None`."""
        return self._first(Power)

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


def _in_chain(setting: Setting, link: Link) -> Setting:
    meaning, ahead = setting.meaning, link.takes.history
    if setting.key == "tuning_word" and (ahead.earlier or not ahead.path.memoryless):
        meaning += f", where sample_rate is the mixer's own: {ahead.output_rate:.10g} after reset"
    return setting._replace(stage=link.block.stage, meaning=_of(link.block, meaning))


def has_nco_output(block: Block) -> bool:
    return isinstance(block, Mixer) and block.nco_output


def _of(block: Block, meaning: str) -> str:
    return f"in stage {block.stage}, {meaning}" if block.stage else meaning


def source_stream(word: Format, history: History, rate: Fraction) -> Stream:
    """A core's input, at so many samples a clock."""
    return Stream(word, not history.from_real, rate, history).at_rate(rate)
