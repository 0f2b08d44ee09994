"""A user's own block in a design: its name, its keys, and what its class stated for them."""

import numbers
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..cost.products import Cost
from ..dsp.path import Unknown
from ..fixed import Codes, Format, Values
from ..limits import MAX_DECIMATION
from ..options import Content
from ..own.classes import OwnBlockError, calling, class_named
from ..own.keys import declared_keys
from ..streams.bounds import SQRT2, Bound, Envelope
from ..streams.stream import Stream
from ..support.errors import ZoomfftError, require
from .block import Block, Description, Framer

MAX_MEMORY = 1 << 20
MAX_LATENCY = 1024
_CHANGED = "has changed since the design was made: {}. Make the design again from its requirement."


@dataclass(frozen=True)
class Traits:
    """The attributes of these names in `zoomfft.Block`."""

    latency: int
    memory: int
    recursive: bool
    decimation: int
    gain: float
    linear: bool
    real_output: bool

    @property
    def has_state(self) -> bool:
        return bool(self.memory) or self.decimation > 1


@dataclass(frozen=True)
class Own(Block):
    """Its `output` is exact, and a `Rounder` follows it."""

    block: str
    #: All of them, so that a new default changes no saved design.
    keys: Mapping[str, Any] = field(hash=False)
    input: Format
    input_complex: bool
    output: Format
    traits: Traits

    def __post_init__(self) -> None:
        """The class may not be the one that a saved design was made with."""
        made = _instance(self.block, self.keys, self.input, self.input_complex)
        before = {"output_word": self.output} | asdict(self.traits)
        now = {"output_word": _output_word(made)} | asdict(_traits(made))
        for name in (name for name in now if now[name] != before[name]):
            change = f"its {name} was {before[name]}, and is {now[name]}"
            raise OwnBlockError(self.block, _CHANGED.format(change))

    @classmethod
    def taking(cls, stream: Stream, block: str, keys: Mapping[str, Any]) -> "Own":
        made = _instance(block, keys, stream.word, stream.complex)
        return cls(block, keys, stream.word, stream.complex, _output_word(made), _traits(made))

    def instance(self) -> Any:
        """A new one of the user's class. A notebook may have defined that again."""
        self.__post_init__()
        return _instance(self.block, self.keys, self.input, self.input_complex)

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.block

    @property
    def linear(self) -> bool:  # type: ignore[override]
        keeps_type = self.output_complex == self.input_complex
        return self.traits.linear and self.traits.decimation == 1 and keeps_type

    @property
    def restarts(self) -> bool:  # type: ignore[override]
        return self.traits.has_state

    @property
    def output_complex(self) -> bool:
        return self.input_complex and not self.traits.real_output

    @property
    def length(self) -> int:
        """The input samples that one output depends on."""
        return self.traits.memory + self.traits.decimation

    def peak(self, stream: Stream) -> float:
        """As in `Envelope`. Nothing is known of its output but that it fits its word."""
        in_magnitude = self.output_complex and stream.history.turned
        return self.output.limit * (SQRT2 if in_magnitude else 1)

    def gives(self, stream: Stream) -> Stream:
        traits = self.traits
        require(stream.complex == self.input_complex, f"{self.block} is for another type of input")
        if traits.has_state and stream.lanes > 1:
            raise OwnBlockError(
                self.block,
                f"has memory or decimation, so it takes one sample a clock, and {stream.lanes} "
                "reach it. Put it behind a filter that decimates, or give fewer samples_per_clock.",
            )
        given = stream._replace(complex=self.output_complex)
        if stream.baseband:
            if not (given.complex or stream.history.mixed):
                given = given.after(from_real=True)
            return given.through(Unknown(traits.gain, traits.decimation, self.length), self.output)
        if traits.decimation > 1:
            raise OwnBlockError(
                self.block, "cannot decimate frames. Put it ahead of the window and the FFT."
            )
        # The scale of a power is settled by the blocks ahead of it.
        gain = 1.0 if stream.content == Content.POWERS else traits.gain
        gains = (*stream.history.own_frame_blocks, gain)
        return given._replace(word=self.output).after(own_frame_blocks=gains)

    def outputs_for(self, stream: Stream, inputs: int) -> int:
        return -(-inputs // self.traits.decimation)

    def model(self) -> "OwnModel":
        return OwnModel(self)

    def twin(self) -> "OwnTwin":
        return OwnTwin(self)

    def bounds(self, stream: Stream, envelope: Envelope) -> tuple[tuple[Bound, ...], Envelope]:
        return (), Envelope(self.peak(stream), self.peak(stream), 0)

    def cost(self, stream: Stream) -> Cost:
        """A guess of one adder. Only synthesis can tell."""
        return Cost(logic=self.output.width * stream.components * stream.lanes)

    def describe(self, stream: Stream) -> Description:
        keys = (f"{name} = {ascii(value)[:60]}" for name, value in self.keys.items())
        facts = {"block": self.block, "keys": dict(self.keys)}
        return Description(self.block, ", ".join(["your own block", *keys]), facts)


def _instance(block: str, keys: Mapping[str, Any], word: Format, is_complex: bool) -> Any:
    cls = class_named(block)
    declared = declared_keys(cls)
    for name in sorted(keys.keys() - declared.keys()):
        raise OwnBlockError(block, _CHANGED.format(f"it has no key {name[:40]!r}"))
    made = cls()
    for name, value in keys.items():
        try:
            setattr(made, name, declared[name].read(name, value))
        except ZoomfftError:
            change = f"its key {name} cannot be {repr(value)[:40]}"
            raise OwnBlockError(block, _CHANGED.format(change)) from None
    made.input_word, made.input_complex = word, is_complex
    return made


def _output_word(made: Any) -> Format:
    with calling(made.block, "output_word"):
        word = made.output_word()
    if not isinstance(word, Format) or not all(
        isinstance(bits, numbers.Integral) for bits in (word.width, word.fraction)
    ):
        raise OwnBlockError(
            made.block,
            f"gives {repr(word)[:60]} from output_word. Return zoomfft.Format(width, fraction), "
            "with two integers.",
        )
    return Format(int(word.width), int(word.fraction))


def _traits(made: Any) -> Traits:
    def stated(name: str, kind: Any, low: float, high: float, cure: str) -> Any:
        with calling(made.block, name):
            value: Any = getattr(made, name)
        if callable(value):
            raise OwnBlockError(made.block, f"has a method {name}. Put @property above it.")
        if not (isinstance(value, kind) and low <= value <= high):
            raise OwnBlockError(made.block, f"has {name} = {repr(value)[:40]}. Give {cure}.")
        return value

    def count(name: str, low: int, high: int) -> int:
        return int(stated(name, numbers.Integral, low, high, f"an integer from {low} to {high}"))

    def truth(name: str) -> bool:
        return bool(stated(name, bool | np.bool, 0, 1, "True or False"))

    traits = Traits(
        latency=count("latency", 0, MAX_LATENCY),
        memory=count("memory", 0, MAX_MEMORY),
        recursive=truth("recursive"),
        decimation=count("decimation", 1, MAX_DECIMATION),
        gain=float(stated("gain", numbers.Real, 1e-9, 1e9, "its magnitude, from 1e-9 to 1e9")),
        linear=truth("linear"),
        real_output=truth("real_output"),
    )
    if traits.recursive and not traits.memory:
        raise OwnBlockError(
            made.block, "is recursive, so give it a memory: the samples that it takes to settle."
        )
    return traits


class _Runner:
    """Gives a method of the user's whole groups of samples, and checks the shape of its results.

    As from a filter, outputs come at inputs 0, D, 2D..., so the first group begins with zeros.
    """

    def __init__(self, own: Own, method: str, zero: NDArray[Any]) -> None:
        self._own, self._method, self._made = own, method, own.instance()
        with calling(own.block, "reset"):
            self._made.reset()
        self._groups = Framer(own.traits.decimation)
        self._groups.frames(np.repeat(zero, own.traits.decimation - 1, axis=0))

    def _fault(self, what: str) -> OwnBlockError:
        return OwnBlockError(self._own.block, f"gives, from {self._method}, {what}")

    def _results(self, samples: NDArray[Any], each: tuple[int, ...]) -> NDArray[Any]:
        groups = self._groups.frames(samples)
        if not len(groups):
            return np.zeros((0, *each), np.int64)
        # A copy, since the user may work in place, and several centres share one input.
        taken = groups.reshape(-1, *samples.shape[1:]).copy()
        with calling(self._own.block, self._method):
            results = np.array(getattr(self._made, self._method)(taken))
        if results.shape != (len(groups), *each):
            raise self._fault(
                f"shape {results.shape} for an input of shape {taken.shape}. Return shape "
                f"{(len(groups), *each)}, or state its decimation or real_output."
            )
        return results


class OwnModel(_Runner):
    saturations = 0

    def __init__(self, own: Own) -> None:
        super().__init__(own, "reference", np.zeros((1, 1 + own.input_complex), np.int64))

    def process(self, codes: Codes) -> Codes:
        word, columns = self._own.output, 1 + self._own.output_complex
        results = self._results(codes.reshape(-1, codes.shape[-1]), (columns,))
        are_python_integers = results.dtype == object and all(
            isinstance(result, numbers.Integral) for result in results.flat
        )
        if results.dtype.kind not in "iu" and not are_python_integers:
            raise self._fault(
                f"values of type {results.dtype}. Return integers: divide with >> or //, or keep "
                "the bits and give output_word more fraction."
            )
        top = 1 << (word.width - 1)
        if results.size and not -top <= int(results.min()) <= int(results.max()) < top:
            raise self._fault(
                f"codes from {results.min()} to {results.max()}, and its {word.width} bits hold "
                f"{-top} to {top - 1}. Give output_word more width."
            )
        return results.astype(np.int64).reshape(-1, *codes.shape[1:-1], columns)


class OwnTwin(_Runner):
    def __init__(self, own: Own) -> None:
        super().__init__(own, "twin", np.zeros(1))

    def process(self, values: Values) -> Values:
        own = self._own
        samples = values.astype(np.complex128) if own.input_complex else values.real
        results = self._results(samples.reshape(-1), ())
        if results.dtype.kind not in "iufc" or not np.isfinite(results).all():
            raise self._fault("values that are not finite numbers. Return one for every input.")
        if not own.output_complex and results.imag.any():
            raise self._fault("complex values, and its output is real. Return real ones.")
        return results.astype(np.complex128).reshape(-1, *values.shape[1:])
