"""A whole design as one machine: the bit-exact `Model` and its floating-point reference `Twin`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .blocks.block import Block, BlockModel, FloatModel
from .blocks.fft import FftModel
from .design import Design
from .fixed import Codes, Values, as_complex
from .kernels import fastest_model
from .parts.settings import Applies
from .parts.stream import Stream
from .support.errors import ZoomfftError

# A long input goes through the filters in pieces, which stay in the processor's cache.
_SHORTEST_PIECE, _LONGEST_PIECE = 1 << 13, 1 << 18

_Machine = TypeVar("_Machine")


@dataclass(frozen=True)
class Output:
    """Everything that a core puts out for some input."""

    #: As `Model.process` returns them.
    codes: Codes
    #: For each frame and channel, the block exponent: a bin's value is code x scale x 2**exponent.
    exponents: Codes
    #: For each frame, whether it mixes two tunings, of any channel.
    retuned: NDArray[np.bool]
    #: The design, which gives the codes their meaning.
    design: Design
    #: Outputs before these, since reset or the last restart.
    first: int = 0

    @property
    def values(self) -> Values:
        """What the codes stand for, as `Twin.process` gives it."""
        codes = self.codes if self.design.output_complex else self.codes[..., None]
        gains = 2.0 ** self.exponents[..., None] if self.design.fft_size else 1.0
        return as_complex(codes) * (gains * self.design.scale)


class _Chain(Generic[_Machine]):
    """For each channel, a machine for each of its blocks; and the settings that they share."""

    def __init__(self, design: Design, machine_for: Callable[[Block], _Machine]) -> None:
        if not isinstance(design, Design):
            raise ZoomfftError(
                f"a model needs a design, not a {type(design).__name__}. "
                "Make one with zoomfft.design(...) or zoomfft.load(path)."
            )
        self.design = design
        self._machine_for = machine_for
        self._channels = [design.channel(n) for n in range(design.output_channels)]
        self._machines = [list(map(machine_for, channel.chain)) for channel in self._channels]
        self._values = design.config.resets
        #: The table in use if one was loaded, and one that waits for a config beat.
        self._table: tuple[int, ...] | None = None
        self._next_table: tuple[int, ...] | None = None

    def retune(self, center: float | str) -> None:
        """Tune to `center` Hz from the next sample on. The phase runs on without a jump."""
        if not self.design.stream.mixed:
            raise ZoomfftError(f"a {self.design.core} core has no mixer to retune.")
        self.configure(center=center)

    def reload(self, codes: ArrayLike) -> None:
        """Take a whole table of signed codes, as `s_axis_reload` does. `configure` applies it."""
        if not (table := self.design.config.table):
            raise ZoomfftError("this design has no table to load. Set taps = true under [runtime].")
        self._next_table = None  # as in the core, even if this one is refused
        self._next_table = table.check(codes)

    def configure(self, word: int | None = None, **settings: Any) -> None:
        """Take one beat of the config stream, or settings by name as `Design.at` does.

        A setting that is not named stays. One that is not allowed raises, and changes nothing.
        """
        config, table = self.design.config, None
        if word is None:
            change, done = (
                self.design.change(settings),
                dict.fromkeys(config.named(Applies.ONCE), 0),
            )
            word, table = config.pack(**self._values | done | change.values), change.table
        elif settings:
            raise ZoomfftError("a config word holds every setting. Give it, or settings by name.")
        values, table = config.unpack(word), table or self._next_table
        self._table, self._next_table = table or self._table, None
        changed = {name for name in values if values[name] != self._values[name]}
        self._values = values
        if table or changed.intersection(config.named(Applies.RESTART)):
            self._restart()
        elif changed.intersection(config.named(Applies.NEXT_SAMPLE)) or any(
            values[name] for name in config.named(Applies.ONCE)
        ):
            self._note_retuning()
        for n, machines in enumerate(self._machines):
            own = config.for_channel(values, n)
            for block, machine in zip(self._channels[n].chain, machines, strict=True):
                block.configure(machine, own)

    def _restart(self) -> None:
        """Everything begins again but the mixer."""
        now = self.design.with_values(self._values)
        self._channels = [now.channel(n) for n in range(now.output_channels)]
        for channel, machines in zip(self._channels, self._machines, strict=True):
            for n, block in enumerate(channel.chain):
                if block.restarts:
                    machines[n] = self._machine_for(block)
                if block.table and self._table:
                    setattr(machines[n], block.table.name, self._table)

    def _note_retuning(self) -> None:
        pass

    def _by_channel(self, samples: NDArray[Any]) -> list[NDArray[Any]]:
        """Each output channel's input. Several centres may share one."""
        if self.design.channels == 1:
            return [samples] * len(self._channels)
        return [np.ascontiguousarray(samples[:, n]) for n in range(self.design.channels)]


def _side_by_side(channels: list[NDArray[Any]]) -> NDArray[Any]:
    return np.stack(channels, axis=1) if len(channels) > 1 else channels[0]


class Model(_Chain[BlockModel]):
    """What the design's Verilog puts out, bit for bit, from reset.

    It keeps its state between calls, so a record may be fed in chunks of any size.
    """

    def __init__(self, design: Design) -> None:
        super().__init__(design, fastest_model)
        self._samples_in = self._outputs = self._earlier_saturations = 0
        self._retuned_frames: set[int] = set()

    @property
    def saturations(self) -> int:
        """How many values have saturated so far. The hardware raises `event_overflow`."""
        now = sum(machine.saturations for machines in self._machines for machine in machines)
        return self._earlier_saturations + now

    def process(self, samples: ArrayLike) -> Codes:
        """Feed integer samples, (n,) real or (n, 2) complex, and return the output they complete.

        Cores with an FFT give (frames, bins, 2), the others (n, 2), where the last axis is
        (I, Q). Power outputs and a real decimator's have no such axis. Several channels or
        centres have an axis of their own, the second.
        """
        return self.run(samples).codes

    def run(self, samples: ArrayLike) -> Output:
        """Like `process`, with each frame's status beside the codes."""
        design, inputs = self.design, self._by_channel(input_codes(self.design, samples))
        self._samples_in += len(inputs[0])
        codes = _side_by_side(list(map(self._through, self._machines, inputs)))
        first, self._outputs = self._outputs, self._outputs + len(codes)
        frames = np.arange(first, self._outputs if design.fft_size else first)
        retuned = np.isin(frames, list(self._retuned_frames))
        self._retuned_frames = {f for f in self._retuned_frames if f >= self._outputs}
        exponents = [np.zeros(len(frames), np.int64)] * len(inputs)
        if design.fft_size and not design.stream.detector:
            exponents = [
                m.exponents for own in self._machines for m in own if isinstance(m, FftModel)
            ]
        codes = codes if design.output_complex else codes[..., 0]
        return Output(codes, _side_by_side(exponents), retuned, design, first)

    def _through(self, machines: list[BlockModel], codes: Codes) -> Codes:
        channel = self._channels[0]
        if front := sum(link.gives.baseband for link in channel.links):
            length = min(max(_SHORTEST_PIECE, 64 * channel.decimation), _LONGEST_PIECE)
            pieces = [codes[start : start + length] for start in range(0, len(codes) or 1, length)]
            for n, piece in enumerate(pieces):
                for machine in machines[:front]:
                    piece = machine.process(piece)
                pieces[n] = piece
            codes = np.concatenate(pieces)
        for machine in machines[front:]:
            codes = machine.process(codes)
        return codes

    def _restart(self) -> None:
        so_far = self.saturations
        super()._restart()
        self._earlier_saturations += so_far - self.saturations
        self._samples_in, self._outputs, self._retuned_frames = 0, 0, set()

    def _note_retuning(self) -> None:
        if self._samples_in and self.design.fft_size:
            self._retuned_frames.update(
                _frames_that_see(self._channels[0].stream, self._samples_in)
            )


class Twin(_Chain[FloatModel]):
    """The design in float64: the same taps and tuning word; exact sines, window and twiddles."""

    def __init__(self, design: Design) -> None:
        super().__init__(design, lambda block: block.twin())

    def process(self, samples: ArrayLike) -> Values:
        """Feed what `Model` is fed; returns complex values in the units of code x scale."""
        return self.process_values(self.design.input.values(input_codes(self.design, samples)))

    def process_values(self, values: Values) -> Values:
        """Like `process`, for input that is not rounded, with full scale as 1."""
        channels = self._by_channel(values)
        for n, machines in enumerate(self._machines):
            for machine in machines:
                channels[n] = machine.process(channels[n])
        output: Values = _side_by_side(channels) * (self.design.scale / self.design.output.step)
        return output


def input_codes(design: Design, samples: ArrayLike) -> Codes:
    """The samples as (n, components) codes, or an error that says what the design takes.

    Several channels are (n, channels, components).
    """
    codes = np.asarray(samples)
    channels, components = (design.channels,) * (design.channels > 1), 1 + design.input_complex
    if not codes.size:
        return np.zeros((0, *channels, components), np.int64)
    if codes.dtype.kind not in "iu":
        raise ZoomfftError(
            f"samples must be integers, not {codes.dtype}. Scale them to "
            f"{design.input.width} bits and round; give complex ones as (n, 2)."
        )
    each = (*channels, 2) if design.input_complex else channels
    if not codes.ndim or codes.shape[1:] != each:
        kind = "complex" if design.input_complex else "real"
        shape = f"({', '.join(map(str, ('n', *each)))}{',' * (not each)})"
        raise ZoomfftError(
            f"this design takes {kind} samples, shape {shape}, not shape {codes.shape}. "
            f"Reshape them, or change input_type{' or channels' * bool(channels)}."
        )
    top, possible = 1 << (design.input.width - 1), np.iinfo(codes.dtype)
    if design.input.width == 1:
        if (np.abs(codes) != 1).any():
            raise ZoomfftError("1-bit samples are -1 and +1. From bits, give 2 x bit - 1.")
    elif (
        possible.min < -top or possible.max >= top
    ) and not -top <= codes.min() <= codes.max() < top:
        raise ZoomfftError(
            f"samples run from {codes.min()} to {codes.max()}, and {design.input.width} bits hold "
            f"{-top} to {top - 1}. Scale them down, or raise input_width."
        )
    return np.ascontiguousarray(codes, dtype=np.int64).reshape(-1, *channels, components)


def _frames_that_see(stream: Stream, sample: int) -> range:
    """The output frames that depend on one input sample."""
    first = last = sample
    for fir in stream.filters:
        first, last = -(-first // fir.decimation), (last + fir.length - 1) // fir.decimation
        if first > last:
            return range(0)
    skip, length = stream.skipped, (stream.fft_size or 1) * stream.combined
    return range(max(first - skip, 0) // length, (last - skip) // length + 1)
