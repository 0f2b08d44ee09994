"""A port map, checked against the core's ports and the design, as wires to and from the player.

The player has two vectors. `drive` is what it gives the core: a byte of `Drive` flags, under the
samples. `seen` is what it records: a hex digit for each `Seen` flag, under the samples in whole
digits, so that an X in one leaves the others readable.
"""

from collections.abc import Iterator, Mapping, Sequence
from enum import IntEnum
from itertools import groupby
from typing import NamedTuple

from zoomfft.model.design.design import Design
from zoomfft.model.support.errors import ZoomfftError, suggest
from zoomfft.reports.text import counted

from ..run.simulators import Pin
from .port_map import Bits, PortMap, Side

WIDEST_OUTPUT = 62
DRIVE_FLAGS = 8


class Drive(IntEnum):
    """The bit of each flag."""

    RESET = 0
    ENABLE = 1
    VALID = 2
    FIRST = 3
    LAST = 4
    #: The output's.
    READY = 5

    @property
    def mask(self) -> int:
        return 1 << self


class Seen(IntEnum):
    """The digit of each flag."""

    #: The input's.
    READY = 0
    VALID = 1
    FIRST = 2
    LAST = 3
    #: Whether a valid output counts towards the end of the run.
    COUNTS = 4


class Slice(NamedTuple):
    vector: str
    low: int
    width: int

    @property
    def high(self) -> int:
        return self.low + self.width - 1


class Wire(NamedTuple):
    target: Slice
    #: Or a constant, in binary digits.
    source: Slice | str
    inverted: bool = False


class Wiring:
    def __init__(self, design: Design, ports: PortMap, pins: Mapping[str, Pin]) -> None:
        self.design, self.ports, self.pins = design, ports, pins
        #: The player's name for each port. Users' names appear only where the core is connected.
        self.vectors = {name: f"port_{n}" for n, name in enumerate(pins)}
        _check_keys(design, ports)
        self.output_width = self._slice("output.re", ports.output.re[0], "output").width
        if self.output_width > WIDEST_OUTPUT:
            raise ZoomfftError(
                f"output.re has {self.output_width} bits, and the limit is {WIDEST_OUTPUT}. "
                "Name only the bits of one component."
            )
        self.output_digits = -(-self.output_width // 4)
        self.input_bytes = -(-design.input.width // 8)
        self.drive_width = DRIVE_FLAGS + 8 * self.input_bytes * len(_components(ports.input))
        self.seen_digits = len(Seen) + self.output_digits * len(_components(ports.output))
        self.wires = self._inputs() + self._outputs()

    @property
    def frame_beats(self) -> int:
        """Of the output. 0 without frames."""
        return len(self.design.bins) // self.ports.output.lanes if self.design.fft_size else 0

    @property
    def counts_frames(self) -> bool:
        """Whether only its marks say when the core gives something."""
        output = self.ports.output
        return bool(self.frame_beats) and output.is_marked and not output.valid

    def _inputs(self) -> list[Wire]:
        ports, width = self.ports, self.design.input.width
        flags = {
            "reset": (ports.reset, Drive.RESET),
            "enable": (ports.enable, Drive.ENABLE),
            "input.valid": (ports.input.valid, Drive.VALID),
            "input.first": (ports.input.first, Drive.FIRST),
            "input.last": (ports.input.last, Drive.LAST),
            "output.ready": (ports.output.ready, Drive.READY),
        }
        drivers = [("clock", bits, Slice("clock", 0, 1)) for bits in ports.clock]
        for key, (named, flag) in flags.items():
            drivers += [(key, bits, Slice("drive", flag.value, 1)) for bits in named]
        for n, (key, bits) in enumerate(_components(ports.input)):
            low = DRIVE_FLAGS + 8 * self.input_bytes * n
            drivers.append((f"input.{key}", bits, Slice("drive", low, width)))
        wires = [
            (key, Wire(self._slice(key, bits, "input", source.width), source, bits.inverted))
            for key, bits, source in drivers
        ]
        wires += [("tie", self._tied(bits, value)) for bits, value in ports.tie.items()]
        return [wire for _, wire in wires] + list(self._padding(wires))

    def _tied(self, bits: Bits, value: int) -> Wire:
        target = self._slice("tie", bits, "input")
        if not -(1 << target.width - 1) <= value < 1 << target.width:
            raise ZoomfftError(
                f"tie: {value} does not fit in the {counted(target.width, 'bit')} of {bits.port}."
            )
        return Wire(target, f"{value % (1 << target.width):0{target.width}b}", bits.inverted)

    def _padding(self, wires: Sequence[tuple[str, Wire]]) -> Iterator[Wire]:
        """Zeros for the other bits of a port that is driven in part. No bit has two drivers."""
        floating = []
        for name, pin in self.pins.items():
            keys: dict[int, str] = {}
            for key, (target, _, _) in wires:
                if target.vector == self.vectors[name]:
                    for bit in range(target.low, target.high + 1):
                        if bit in keys:
                            raise ZoomfftError(
                                f"both {keys[bit]} and {key} drive bit {bit} of {name}. "
                                "Give each its own bits."
                            )
                        keys[bit] = key
            if keys:
                yield from _zeros(self.vectors[name], pin.width, set(keys))
            elif pin.direction == "input":
                floating.append(name)
        if floating:
            raise ZoomfftError(
                f"nothing drives {', '.join(floating)}. Name each input in the map, or give it a "
                f"value under [tie], as in {floating[0]} = 0."
            )

    def _outputs(self) -> list[Wire]:
        ports, output = self.ports, self.ports.output
        named = {
            Seen.READY: ("input.ready", ports.input.ready),
            Seen.VALID: ("output.valid", output.valid),
            Seen.FIRST: ("output.first", output.first),
            Seen.LAST: ("output.last", output.last),
            Seen.COUNTS: ("", (output.first + output.last)[:1] if self.counts_frames else ()),
        }
        defaults = {Seen.READY: "1", Seen.VALID: self._implied_valid(), Seen.COUNTS: "1"}
        wires = []
        for flag, (key, given) in named.items():
            target = Slice("seen", 4 * flag, 1)
            if given:
                source = self._slice(key, given[0], "output", 1)
                wires.append(Wire(target, source, given[0].inverted))
            else:
                wires.append(Wire(target, defaults.get(flag, "0")))
        for n, (key, bits) in enumerate(_components(output)):
            target = Slice("seen", 4 * (len(Seen) + self.output_digits * n), self.output_width)
            source = self._slice(f"output.{key}", bits, "output", target.width)
            wires.append(Wire(target, source, bits.inverted))
        used = {bit for wire in wires for bit in range(wire.target.low, wire.target.high + 1)}
        return [*wires, *_zeros("seen", 4 * self.seen_digits, used)]

    def _implied_valid(self) -> Slice | str:
        """When the output of a core without a valid is read."""
        if self.ports.strobed:
            return Slice("drive", Drive.ENABLE.value, 1)
        return "1" if self.counts_frames else Slice("drive", Drive.VALID.value, 1)

    def _slice(self, key: str, bits: Bits, direction: str, width: int | None = None) -> Slice:
        name = self._port(key, bits.port)
        pin = self.pins[name]
        if pin.direction not in (direction, "inout"):
            raise ZoomfftError(
                f"{key} must be an {direction} of the core, and {name} is an {pin.direction}."
            )
        low, high = 0, pin.width - 1
        if bits.high is not None and bits.low is not None:
            if bits.high > high:
                raise ZoomfftError(
                    f"{key}: {name} has no bit {bits.high}. Its bits count from 0 to {high}, "
                    "however it is declared."
                )
            low, high = bits.low, bits.high
        found = Slice(self.vectors[name], low, high - low + 1)
        if width is not None and found.width != width:
            cure = f'Name the right bits, as in "{name}[{width - 1}:0]".'
            if found.width < width:
                cure = "Name a wider port."
            if key in ("input.re", "input.im"):
                cure += " Or change the requirement's input_width."
            raise ZoomfftError(
                f"{key} has {counted(found.width, 'bit')} of {name}, and needs {width}. {cure}"
            )
        return found

    def _port(self, key: str, written: str) -> str:
        """VHDL's names have no case."""
        if written in self.pins:
            return written
        alike = [name for name in self.pins if name.lower() == written.lower()]
        if len(alike) != 1:
            cure = suggest(written, self.pins)
            raise ZoomfftError(f"{key}: the core has no port {written!r}. {cure}")
        return alike[0]


def _components(side: Side) -> list[tuple[str, Bits]]:
    """I and Q of each lane in turn."""
    keys = {"re": side.re, "im": side.im} if side.im else {"re": side.re}
    return [(key, ports[lane]) for lane in range(side.lanes) for key, ports in keys.items()]


def _zeros(vector: str, width: int, used: set[int]) -> Iterator[Wire]:
    for is_used, run in groupby(range(width), used.__contains__):
        if not is_used:
            bits = list(run)
            yield Wire(Slice(vector, bits[0], len(bits)), "0" * len(bits))


def _check_keys(design: Design, ports: PortMap) -> None:
    needed = {"clock": ports.clock, "input.re": ports.input.re, "output.re": ports.output.re}
    if design.input_complex:
        needed["input.im"] = ports.input.im
    if design.output_complex:
        needed["output.im"] = ports.output.im
    for key, given in needed.items():
        if not given:
            why = f", and the requirement's {key[:-3]} is complex" if key.endswith("im") else ""
            raise ZoomfftError(f"it has no {key}{why}. Name the port for that.")
    if ports.output.im and not design.output_complex:
        raise ZoomfftError("it has output.im, and the requirement's output is real. Leave it out.")
    for name, side, count in (
        ("input", ports.input, input_frame(design)),
        ("output", ports.output, len(design.bins) if design.fft_size else 0),
    ):
        if count % side.lanes:
            raise ZoomfftError(
                f"{name}.re names {side.lanes} lanes, and a frame of {count} does not fill them."
            )
    if not design.fft_size:
        if ports.input.gap:
            raise ZoomfftError("input.gap lies between frames, and the requirement has no FFT.")
        if not ports.output.valid and beats_per_output(design, ports) % 1:
            raise ZoomfftError(
                "it has no output.valid, and at this rate nothing else tells when an output is "
                "new. Name that port."
            )
    if (ports.input.clocks_per_sample or 1) > 1 and ports.input.ready and not ports.input.valid:
        raise ZoomfftError("without input.valid, input.ready sets the pace, not clocks_per_sample.")


def input_frame(design: Design) -> int:
    """Samples from one frame to the next. 0 without frames."""
    if design.packet_length:
        return design.packet_length
    return design.samples_for(2) - design.samples_for(1) if design.fft_size else 0


def outputs_for(design: Design, samples: int) -> int:
    """Frames, or else samples. Packets that give frames are whole."""
    if design.packet_length:
        return samples // design.packet_length
    return design.outputs_for(samples)


def beats_per_output(design: Design, ports: PortMap) -> float:
    """Input beats for each output beat, without frames."""
    return float(ports.output.lanes / (design.history.ratio * ports.input.lanes))
