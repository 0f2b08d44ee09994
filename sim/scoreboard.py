"""What a test bench needs to hold a core to the model. It works with any driver; for example:

    board = Scoreboard(design)
    board.expect(samples)
    await source.send(pack_samples(design, samples))
    while board.pending:
        board.check_frame(await sink.recv())
    board.finish()

These names are public, and stay as they are from release to release.
"""

from collections import deque
from collections.abc import Sequence
from itertools import islice, repeat
from typing import Any, NamedTuple, Protocol, SupportsInt

import numpy as np
from numpy.typing import ArrayLike, NDArray

from zoomfft.hdl.ports import Field, Port, ports
from zoomfft.model.chain import Model, Output, input_codes
from zoomfft.model.design import Design

__all__ = ["Beat", "Mismatch", "Scoreboard", "pack_samples"]


class Mismatch(AssertionError):
    """The core did not do what it should. The message says where, and how."""


class Beat(NamedTuple):
    """One transfer on `m_axis_data`. A core without frames has 0 for `tuser` and `tlast`."""

    tdata: int
    tuser: int
    tlast: int


class Frame(Protocol):
    """The beats up to a `tlast`, as cocotbext-axi's sink gives them with `byte_lanes=1`."""

    tdata: Any
    tuser: Any


def pack_samples(design: Design, samples: ArrayLike) -> list[int]:
    """The `s_axis_data_tdata` word for each integer sample, (n,) real or (n, 2) complex."""
    return _pack(ports(design)["s_axis_data_tdata"], list(input_codes(design, samples).T))


class Scoreboard:
    """Tell it what the core was given, then show it each beat that the core puts out.

    It begins as the core is after reset, so make a new one when you reset the core.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        self._ports = ports(design)
        self._model = Model(design)
        self._expected: deque[tuple[int, int, int]] = deque()
        self._checked = 0

    @property
    def checked(self) -> int:
        """How many beats have matched so far."""
        return self._checked

    @property
    def pending(self) -> int:
        """How many beats the core still owes."""
        return len(self._expected)

    @property
    def saturations(self) -> int:
        """Above 0 if `event_overflow` should have pulsed. Judge it after whole frames."""
        return self._model.saturations

    def expect(self, samples: ArrayLike) -> list[Beat]:
        """Give the model the core's next samples. Returns the beats that they complete."""
        beats = self._beats(self._model.run(samples))
        self._expected.extend(beats)
        return beats

    def configure(self, word: int) -> None:
        """Give the model a beat of `s_axis_config`, which counts for the samples after it."""
        self._model.configure(word)

    def check(self, tdata: SupportsInt, tuser: SupportsInt = 0, tlast: SupportsInt = 0) -> None:
        """Raise `Mismatch` unless this is the next beat, in every bit, padding included."""
        beat = (int(tdata), int(tuser), int(tlast))
        if not self._expected:
            raise Mismatch(
                f"extra beat: after the {self._checked} beats that the model gives for this "
                f"input, the core gave {_values(self._ports['m_axis_data_tdata'], beat[0])}."
            )
        if beat != self._expected[0]:
            difference = self._difference(Beat(*beat), Beat(*self._expected[0]))
            raise Mismatch(f"{self._next_beat()}: {difference}.")
        self._expected.popleft()
        self._checked += 1

    def check_all(self, beats: Sequence[tuple[int, int, int]]) -> None:
        """`check` each (tdata, tuser, tlast) in turn, several times faster."""
        if list(beats) != list(islice(self._expected, len(beats))):
            for beat in beats:
                self.check(*beat)
            return
        self._expected = deque(islice(self._expected, len(beats), None))
        self._checked += len(beats)

    def check_frame(self, frame: Frame) -> None:
        """`check` each beat of a frame from cocotbext-axi's sink, which ends one at `tlast`."""
        count = len(frame.tdata)
        # The sink gives one number for a `tuser` that never changed, and None if there is none.
        tusers = frame.tuser if isinstance(frame.tuser, list) else [frame.tuser or 0] * count
        for index, tdata in enumerate(frame.tdata):
            is_last = self._design.fft_size is not None and index == count - 1
            self.check(tdata, tusers[index] if tusers else 0, is_last)

    def finish(self) -> None:
        """Raise `Mismatch` if the core still owes a beat."""
        if self._expected:
            raise Mismatch(
                f"missing beat: {self._next_beat()} never came. The core gave {self._checked} "
                f"beats, and the model {self._checked + self.pending}."
            )

    def _beats(self, output: Output) -> list[Beat]:
        design = self._design
        if not output.codes.size:
            return []
        iq = output.codes.reshape(-1, 1 + design.output_complex)
        tdata = _pack(self._ports["m_axis_data_tdata"], list(iq.T))
        tuser = tlast = [0] * len(tdata)
        if design.fft_size:
            frames, bins = output.codes.shape[:2]
            labels: dict[str, NDArray[Any]] = {
                "bin": np.tile(design.bins, frames),
                "retuned": np.repeat(output.retuned, bins),
                "outside_passband": np.tile(~design.in_passband, frames),
                "exponent": np.repeat(output.exponents, bins),
            }
            port = self._ports["m_axis_data_tuser"]
            tuser = _pack(port, [labels[field.name] for field in port.fields])
            tlast = ([0] * (bins - 1) + [1]) * frames
        # As `Beat._make`, but with no Python call for each beat.
        return list(map(tuple.__new__, repeat(Beat), zip(tdata, tuser, tlast, strict=True)))

    def _next_beat(self) -> str:
        if not self._design.fft_size:
            return f"output sample {self._checked}"
        frame, index = divmod(self._checked, len(self._design.bins))
        return f"frame {frame}, bin {self._design.bins[index]}"

    def _difference(self, got: Beat, wanted: Beat) -> str:
        differences = []
        for name, ours, theirs in zip(Beat._fields, wanted, got, strict=True):
            if ours == theirs:
                continue
            port = self._ports.get(f"m_axis_data_{name}")
            model, core = (_values(port, word) for word in (ours, theirs))
            if model == core:
                name, model, core = f"the padding of {name}", hex(ours), hex(theirs)
            differences.append(f"{name} is {core} from the core and {model} from the model")
        return "; ".join(differences)


def _pack(port: Port, columns: Sequence[NDArray[Any]]) -> list[int]:
    kind = np.uint64 if port.width <= 64 else object
    words = np.zeros(len(columns[0]), kind)
    for field, column in zip(port.fields, columns, strict=True):
        words |= (
            (column + field.offset).astype(kind) & ((1 << field.padded_width) - 1)
        ) << field.low
    packed: list[int] = words.tolist()
    return packed


def _values(port: Port | None, word: int) -> str:
    if not port or not port.fields:
        return str(word)
    if port.fields[0].signed and len(port.fields) == 1:
        return str(_value(port.fields[0], word))
    return "(" + ", ".join(f"{field.name} {_value(field, word)}" for field in port.fields) + ")"


def _value(field: Field, word: int) -> int:
    bits = (word >> field.low) & ((1 << field.width) - 1)
    return bits - (1 << field.width) if field.signed and bits >> (field.width - 1) else bits
