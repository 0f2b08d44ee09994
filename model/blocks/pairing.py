"""Pairing, the first step of a real FFT: z[n] = x[2n] + j x[2n + 1]."""

from dataclasses import dataclass

import numpy as np

from ..fixed import Codes, Format, Values
from ..streams.stream import Stream
from ..support.errors import require
from .block import Block, Description, Framer


@dataclass(frozen=True)
class Pairing(Block):
    name = "pairing"

    input: Format

    @property
    def output(self) -> Format:
        return self.input

    def gives(self, stream: Stream) -> Stream:
        require(not stream.complex, "only real samples are paired")
        frame = stream.frame and stream.frame // 2
        return (
            stream.at_rate(stream.rate / 2)._replace(complex=True, frame=frame).after(paired=True)
        )

    def outputs_for(self, stream: Stream, inputs: int) -> int:
        return inputs // 2

    def model(self) -> "PairingModel":
        return PairingModel()

    def twin(self) -> "FloatPairing":
        return FloatPairing()

    def describe(self, stream: Stream) -> Description:
        return Description("", "two real samples as one complex", {})


class PairingModel:
    def __init__(self) -> None:
        self._framer = Framer(2)
        self.saturations = 0

    def process(self, codes: Codes) -> Codes:
        return self._framer.frames(codes[:, 0])


class FloatPairing:
    def __init__(self) -> None:
        self._framer = Framer(2)

    def process(self, values: Values) -> Values:
        even, odd = self._framer.frames(values).T
        return np.asarray(even + 1j * odd, np.complex128)
