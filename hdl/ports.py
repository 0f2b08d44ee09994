"""A core's ports and the layout of their bits. Shell, header and benches all read this."""

from dataclasses import dataclass, replace

from zoomfft.model.design import Design
from zoomfft.model.options import Coding, Core


@dataclass(frozen=True)
class Field:
    name: str
    low: int
    width: int
    #: A signed field's padding is ignored on input and repeats its sign on output; other
    #: padding is zero.
    signed: bool
    meaning: str
    #: The port carries the value plus this.
    offset: int = 0

    @property
    def padded_width(self) -> int:
        return _whole_bytes(self.width) if self.signed else self.width


@dataclass(frozen=True)
class Port:
    name: str
    is_input: bool
    meaning: str
    fields: tuple[Field, ...] = ()

    @property
    def width(self) -> int:
        return _whole_bytes(self.fields[-1].low + self.fields[-1].width) if self.fields else 1


def _whole_bytes(bits: int) -> int:
    return -(-bits // 8) * 8


def _sample(width: int, is_complex: bool, meaning: str = "real sample") -> tuple[Field, ...]:
    if not is_complex:
        return (Field("re", 0, width, True, meaning),)
    return (
        Field("re", 0, width, True, "I (real) component"),
        Field("im", _whole_bytes(width), width, True, "Q (imaginary) component"),
    )


def _input(design: Design) -> tuple[Field, ...]:
    fields = _sample(design.input.width, design.input_complex)
    if design.input_coding == Coding.TWOS_COMPLEMENT:
        return fields
    zero = 1 << (design.input.width - 1)
    note = f" in offset binary, where {zero} is 0"
    return tuple(replace(f, signed=False, meaning=f.meaning + note, offset=zero) for f in fields)


def _stream(prefix: str, is_input: bool, meaning: str, fields: tuple[Field, ...]) -> list[Port]:
    return [
        Port(f"{prefix}_tdata", is_input, meaning, fields),
        Port(f"{prefix}_tvalid", is_input, "tdata is good"),
        Port(
            f"{prefix}_tready", not is_input, "a beat passes when tvalid and tready are both high"
        ),
    ]


def _config(design: Design) -> list[Port]:
    fields = tuple(
        Field(s.name, design.config.lows[s.name], s.width, False, f"{s.meaning}; for {s.applies}")
        for s in design.config
    )
    return _stream("s_axis_config", True, "new settings", fields) if fields else []


def _frame_labels(design: Design) -> list[Port]:
    if not design.fft_size:
        return []
    bits = (len(design.bins) - 1).bit_length()
    fields = [Field("bin", 0, bits, False, "the bin's number")]
    low = _whole_bytes(bits)
    if design.core == Core.ZOOM:
        fields.append(Field("retuned", low, 1, False, "this frame mixes two tunings"))
        fields.append(Field("outside_passband", low + 1, 1, False, "this bin may hold aliases"))
        low += 8
    if design.stream.max_exponent:
        width = design.stream.max_exponent.bit_length()
        fields.append(
            Field("exponent", low, width, False, "the value is code x scale x 2^exponent")
        )
    return [
        Port("m_axis_data_tlast", False, "the frame's last bin"),
        Port("m_axis_data_tuser", False, "bin index, then status", tuple(fields)),
    ]


def ports(design: Design) -> dict[str, Port]:
    """By name, in the order of the Verilog module's."""
    real_meaning = "power, never negative" if design.stream.detector else "real sample"
    output = _sample(design.output.width, design.output_complex, real_meaning)
    listed = [
        Port("aclk", True, "the clock"),
        Port("aresetn", True, "reset, active low and synchronous; one clock is enough"),
        *_stream("s_axis_data", True, "samples", _input(design)),
        *_config(design),
        *_stream("m_axis_data", False, "bins" if design.fft_size else "samples", output),
        *_frame_labels(design),
        Port("event_overflow", False, "high for a clock when a value saturated"),
    ]
    return {port.name: port for port in listed}
