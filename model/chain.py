"""A whole design as one machine: the bit-exact `Model` and its floating-point reference `Twin`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .blocks.block import Block, BlockModel, FloatModel
from .blocks.fft import FftModel
from .blocks.mixer import tuning_word
from .design import Design
from .fixed import Codes, Values, as_complex
from .kernels import fastest_model
from .parts.settings import Applies
from .parts.stream import Stream
from .requirement import check_center, read_key
from .support.errors import ZoomfftError

# A long input goes through the filters in pieces, which stay in the processor's cache.
_PIECE = 8192

_Machine = TypeVar("_Machine")


@dataclass(frozen=True)
class Output:
    """Everything that a core puts out for some input."""

    #: As `Model.process` returns them.
    codes: Codes
    #: For each frame, the block exponent: a bin's value is code x scale x 2**exponent.
    exponents: Codes
    #: For each frame, whether it mixes two tunings.
    retuned: NDArray[np.bool]
    #: The design, which gives the codes their meaning.
    design: Design

    @property
    def values(self) -> Values:
        """What the codes stand for, as `Twin.process` gives it."""
        codes = self.codes if self.design.output_complex else self.codes[..., None]
        gains = 2.0 ** self.exponents[:, None] if self.design.fft_size else 1.0
        return as_complex(codes) * (gains * self.design.scale)


class _Chain(Generic[_Machine]):
    """A machine for each of a design's blocks, and the settings that they share."""

    def __init__(self, design: Design, machine_for: Callable[[Block], _Machine]) -> None:
        if not isinstance(design, Design):
            raise ZoomfftError(
                f"a model needs a design, not a {type(design).__name__}. "
                "Make one with zoomfft.design(...) or zoomfft.load(path)."
            )
        self.design = design
        self._machines = [machine_for(block) for block in design.chain]
        self._values = design.config.resets

    def retune(self, center: float | str) -> None:
        """Tune to `center` Hz from the next sample on. The phase runs on without a jump."""
        design = self.design
        if not design.stream.mixed or not design.sample_rate:
            raise ZoomfftError(f"a {design.core} core has no mixer to retune.")
        hertz = read_key("center", center)
        check_center(hertz, design.sample_rate)
        values = self._values | {"tuning_word": tuning_word(hertz, design.sample_rate)}
        self.configure(design.config.pack(**values))

    def configure(self, word: int) -> None:
        """Take one beat of the config stream: a tuning word, or 1 for inverse and 0 for forward.

        A tuning word counts from the next sample, a direction from the next frame to begin.
        """
        self._values = self.design.config.unpack(word)
        for block, machine in zip(self.design.chain, self._machines, strict=True):
            block.configure(machine, self._values)


class Model(_Chain[BlockModel]):
    """What the design's Verilog puts out, bit for bit, from reset.

    It keeps its state between calls, so a record may be fed in chunks of any size.
    """

    def __init__(self, design: Design) -> None:
        super().__init__(design, fastest_model)
        self._samples_in = 0
        self._frames_out = 0
        self._retuned_frames: set[int] = set()

    @property
    def saturations(self) -> int:
        """How many values have saturated so far. The hardware raises `event_overflow`."""
        return sum(machine.saturations for machine in self._machines)

    def process(self, samples: ArrayLike) -> Codes:
        """Feed integer samples, (n,) real or (n, 2) complex, and return the output they complete.

        Cores with an FFT give (frames, bins, 2), the others (n, 2), where the last axis is
        (I, Q). Power outputs and a real decimator's have no such axis.
        """
        return self.run(samples).codes

    def run(self, samples: ArrayLike) -> Output:
        """Like `process`, with each frame's status beside the codes."""
        codes = input_codes(self.design, samples)
        self._samples_in += len(codes)
        front = sum(link.gives.baseband for link in self.design.links)
        if front:
            length = max(_PIECE, 64 * self.design.decimation)
            pieces = [codes[start : start + length] for start in range(0, len(codes) or 1, length)]
            for n, piece in enumerate(pieces):
                for machine in self._machines[:front]:
                    piece = machine.process(piece)
                pieces[n] = piece
            codes = np.concatenate(pieces)
        for machine in self._machines[front:]:
            codes = machine.process(codes)
        return self._with_status(codes if self.design.output_complex else codes[..., 0])

    def configure(self, word: int) -> None:
        before = self._values
        super().configure(word)
        at_once = (s.name for s in self.design.config if s.applies == Applies.NEXT_SAMPLE)
        changed = any(self._values[name] != before[name] for name in at_once)
        if changed and self._samples_in and self.design.fft_size:
            self._retuned_frames.update(_frames_that_see(self.design.stream, self._samples_in))

    def _with_status(self, codes: Codes) -> Output:
        count = len(codes) if self.design.fft_size else 0
        frames = np.arange(self._frames_out, self._frames_out + count)
        self._frames_out += count
        retuned = np.isin(frames, list(self._retuned_frames))
        self._retuned_frames = {f for f in self._retuned_frames if f >= self._frames_out}
        exponents = np.zeros(count, np.int64)
        for machine in self._machines:
            if isinstance(machine, FftModel) and not self.design.stream.detector:
                exponents = machine.exponents
        return Output(codes, exponents, retuned, self.design)


class Twin(_Chain[FloatModel]):
    """The design in float64: the same taps and tuning word; exact sines, window and twiddles."""

    def __init__(self, design: Design) -> None:
        super().__init__(design, lambda block: block.twin())

    def process(self, samples: ArrayLike) -> Values:
        """Feed what `Model` is fed; returns complex values in the units of code x scale."""
        return self.process_values(self.design.input.values(input_codes(self.design, samples)))

    def process_values(self, values: Values) -> Values:
        """Like `process`, for input that is not rounded, with full scale as 1."""
        for machine in self._machines:
            values = machine.process(values)
        return values * (self.design.scale / self.design.output.step)


def input_codes(design: Design, samples: ArrayLike) -> Codes:
    """The samples as (n, components) codes, or an error that says what the design takes."""
    codes = np.asarray(samples)
    components = 1 + design.input_complex
    if not codes.size:
        return np.zeros((0, components), np.int64)
    if codes.dtype.kind not in "iu":
        raise ZoomfftError(
            f"samples must be integers, not {codes.dtype}. Scale them to "
            f"{design.input.width} bits and round; give complex ones as (n, 2)."
        )
    if codes.shape != ((len(codes), 2) if components == 2 and codes.ndim else (codes.size,)):
        kind, shape = ("complex", "(n, 2)") if design.input_complex else ("real", "(n,)")
        raise ZoomfftError(
            f"this design takes {kind} samples, shape {shape}, not shape {codes.shape}. "
            "Reshape them, or change input_type."
        )
    top = 1 << (design.input.width - 1)
    possible = np.iinfo(codes.dtype)
    if (
        possible.min < -top or possible.max >= top
    ) and not -top <= codes.min() <= codes.max() < top:
        raise ZoomfftError(
            f"samples run from {codes.min()} to {codes.max()}, and {design.input.width} bits hold "
            f"{-top} to {top - 1}. Scale them down, or raise input_width."
        )
    return np.ascontiguousarray(codes, dtype=np.int64).reshape(-1, components)


def _frames_that_see(stream: Stream, sample: int) -> range:
    """The output frames that depend on one input sample."""
    first = last = sample
    for fir in stream.filters:
        first, last = -(-first // fir.decimation), (last + len(fir.taps) - 1) // fir.decimation
        if first > last:
            return range(0)
    skip, length = stream.skipped, (stream.fft_size or 1) * stream.combined
    return range(max(first - skip, 0) // length, (last - skip) // length + 1)
