"""A core's ports and the layout of their bits. Shell, header and benches all read this."""

from dataclasses import dataclass, replace

from zoomfft.model.blocks.mixer import Mixer
from zoomfft.model.bus_format import Layout
from zoomfft.model.design.design import Design
from zoomfft.model.design.lanes import ends_beats_early
from zoomfft.model.limits import SETTINGS_BITS
from zoomfft.model.options import Coding, Control, Framing
from zoomfft.model.streams.settings import Applies

#: Of the AXI4-Lite slave. Every core takes one page of 4 KiB, however few its registers.
ADDRESS_BITS, DATA_BITS = 12, 32
#: Of a frame's or a packet's number in `tuser`.
NUMBER_BITS = 16


@dataclass(frozen=True)
class Field:
    name: str
    low: int
    width: int
    #: A signed field's padding is ignored on input and repeats its sign on output; other
    #: padding is zero.
    signed: bool
    meaning: str
    #: The port carries (value + offset) >> shift.
    offset: int = 0
    shift: int = 0

    @property
    def padded_width(self) -> int:
        return _whole_bytes(self.width) if self.signed else self.width


@dataclass(frozen=True)
class Port:
    name: str
    is_input: bool
    meaning: str
    fields: tuple[Field, ...] = ()
    #: The width of a port that has no fields.
    bits: int = 1

    @property
    def width(self) -> int:
        return (
            _whole_bytes(self.fields[-1].low + self.fields[-1].width) if self.fields else self.bits
        )

    @property
    def field_mask(self) -> int:
        """A one for each bit that is no padding."""
        return sum(((1 << field.width) - 1) << field.low for field in self.fields)

    @property
    def is_flag(self) -> bool:
        """A valid, a ready or an event. Unlike a payload, it has a meaning in every clock."""
        return self.name.endswith(("valid", "ready")) or self.name.startswith("event_")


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
    if design.input.width == 1:
        note = ", where 0 is -1 and 1 is +1"
        fields = tuple(
            replace(f, signed=False, meaning=f.meaning + note, offset=1, shift=1) for f in fields
        )
    elif design.input_coding == Coding.OFFSET_BINARY:
        zero = 1 << (design.input.width - 1)
        note = f" in offset binary, where {zero} is 0"
        fields = tuple(
            replace(f, signed=False, meaning=f.meaning + note, offset=zero) for f in fields
        )
    return _side_by_side(
        _side_by_side(fields, design.channels, "channel"), design.samples_per_clock, "lane"
    )


def _side_by_side(fields: tuple[Field, ...], count: int, what: str) -> tuple[Field, ...]:
    """The first lowest."""
    if count == 1:
        return fields
    each, short = _whole_bytes(fields[-1].low + fields[-1].width), what.replace("channel", "ch")
    return tuple(
        replace(
            f, name=f"{short}{n}_{f.name}", low=n * each + f.low, meaning=f"{what} {n}: {f.meaning}"
        )
        for n in range(count)
        for f in fields
    )


def _stream(prefix: str, is_input: bool, meaning: str, fields: tuple[Field, ...]) -> list[Port]:
    return [
        Port(f"{prefix}_tdata", is_input, meaning, fields),
        Port(f"{prefix}_tvalid", is_input, "tdata is good"),
        Port(
            f"{prefix}_tready", not is_input, "a beat passes when tvalid and tready are both high"
        ),
    ]


def config_fields(design: Design) -> tuple[Field, ...]:
    config = design.config
    fields = tuple(
        Field(s.name, config.lows[s.name], s.width, False, f"{s.meaning}; for {s.applies}")
        for s in config
    )
    if not fields:
        return (Field("unused", 0, 8, False, "ignored: the beat applies the table"),)
    return fields


def reload_fields(design: Design) -> tuple[Field, ...]:
    if not (table := design.config.table):
        return ()
    meaning = "; then ".join(
        f"{own.meaning}, with {own.word.fraction} fraction bits"
        for own in design.config.tables.values()
    )
    return (Field("value", 0, table.word.width, True, meaning),)


def _bus_channel(name: str, is_input: bool, **payload: tuple[int, str]) -> list[Port]:
    return [
        *(Port(f"s_axi_{name}{own}", is_input, text, bits=n) for own, (n, text) in payload.items()),
        Port(f"s_axi_{name}valid", is_input, f"the {name.upper()} channel is good"),
        Port(f"s_axi_{name}ready", not is_input, f"it passes when {name}valid is high too"),
    ]


_ADDRESS, _RESPONSE = "byte offset; bits 1 and 0 are ignored", (2, "0 is OKAY, 2 is SLVERR")
BUS_PORTS = (
    *_bus_channel("aw", True, addr=(ADDRESS_BITS, f"a write's {_ADDRESS}")),
    *_bus_channel(
        "w", True, data=(DATA_BITS, "the word to write"), strb=(4, "which of its bytes count")
    ),
    *_bus_channel("b", False, resp=_RESPONSE),
    *_bus_channel("ar", True, addr=(ADDRESS_BITS, f"a read's {_ADDRESS}")),
    *_bus_channel("r", False, data=(DATA_BITS, "the word read"), resp=_RESPONSE),
)


_INPUT_CLOCK = (
    Port("s_axis_aclk", True, "the clock of s_axis_data, and of any trigger"),
    Port("s_axis_aresetn", True, "its reset, active low and synchronous; no beat passes in it"),
)


def _control(design: Design) -> list[Port]:
    if design.control == Control.AXI_LITE:
        return list(BUS_PORTS)
    if not design.config:
        return []
    listed = _stream("s_axis_config", True, "new settings", config_fields(design))
    if table := design.config.table:
        meaning = "a table, for the next config beat"
        listed += _stream("s_axis_reload", True, meaning, reload_fields(design))
        last = f"the last of the {len(table.reset)} words of the {table.name}"
        listed.append(Port("s_axis_reload_tlast", True, last))
    return listed


def _sample_labels(design: Design, output: tuple[Field, ...]) -> list[Port]:
    listed = []
    if design.packet_size:
        last = f"the last of a channel's {design.packet_size // design.stream.lanes} beats"
        listed.append(Port("m_axis_data_tlast", False, last))
    elif design.framing == Framing.PACKET and not design.fft_size:
        listed.append(Port("m_axis_data_tlast", False, "a channel's last output of a packet"))
    if ends_beats_early(design.links, design.config, design.framing):
        size = _whole_bytes(output[-1].low + output[-1].width) // 8
        listed.append(Port("m_axis_data_tkeep", False, "the bytes that hold samples", bits=size))
    if bits := (design.output_channels - 1).bit_length():
        listed.append(Port("m_axis_data_tid", False, "the channel's number", bits=bits))
    return listed


def _set_labels(design: Design, low: int) -> list[Field]:
    """Those that come from the buffer behind a free-running source."""
    if not design.free_running:
        return []
    counted = f"the {design.unit}'s number, with dropped ones; it wraps"
    fields = [Field("number", low, NUMBER_BITS, False, counted)]
    if design.config:
        which = "first" if design.config.named(Applies.NEXT_FRAME) else "newest"
        meaning = f"config beats accepted before the {design.unit}'s {which} input; it wraps"
        fields.append(Field("settings", low + NUMBER_BITS, SETTINGS_BITS, False, meaning))
    return fields


def _frame_labels(design: Design) -> list[Port]:
    if not design.fft_size:
        fields = _set_labels(design, 0)
        return [Port("m_axis_data_tuser", False, "status", tuple(fields))] if fields else []
    bits = (design.largest.history.whole_frame - 1).bit_length()
    lanes = design.stream.lanes
    number = "the bin's number, of lane 0" if lanes > 1 else "the bin's number"
    fields = [Field("bin", 0, bits, False, number)]
    low = _whole_bytes(bits)
    histories = design.histories
    if any(history.mixed for history in histories):
        fields.append(Field("retuned", low, 1, False, "this frame mixes two tunings"))
    if any(history.mixed or history.filters for history in histories):
        holds = "aliases or mirror images" if design.mirror_guard else "aliases"
        meaning = f"this bin may hold {holds}"
        if lanes > 1:
            meaning += "; a bit for each lane"
        fields.append(Field("outside_passband", low + 1, lanes, False, meaning))
        low += 8
    if design.history.max_exponent:
        width = design.history.max_exponent.bit_length()
        fields.append(
            Field("exponent", low, width, False, "the value is code x scale x 2^exponent")
        )
    fields += _set_labels(design, _whole_bytes(fields[-1].low + fields[-1].width))
    return [
        Port("m_axis_data_tlast", False, "the frame's last bin"),
        Port("m_axis_data_tuser", False, "bin index, then status", tuple(fields)),
    ]


def _packed_output(design: Design) -> list[Port]:
    assert design.bus_width
    data = (Field("data", 0, design.bus_width, False, "a packet's bytes, the first lowest"),)
    most = f"packets of up to {Layout.of(design).packet_bytes} bytes"
    return [
        *_stream("m_axis_data", False, most, data),
        Port("m_axis_data_tlast", False, "a packet's last beat"),
        Port("m_axis_data_tkeep", False, "the packet's bytes", bits=design.bus_width // 8),
    ]


def _output(design: Design) -> list[Port]:
    if design.bus_width:
        return _packed_output(design)
    real_meaning = "power, never negative" if design.history.detector else "real sample"
    if design.history.decibels:
        real_meaning = "power in dB; the lowest code for none"
    output = _sample(design.output.width, design.output_complex, real_meaning)
    if design.history.polar:
        meanings = "magnitude, never negative", "phase; the whole range is one cycle, from -1/2"
        output = tuple(replace(f, meaning=own) for f, own in zip(output, meanings, strict=True))
    output = _side_by_side(output, design.stream.lanes, "lane")
    return [
        *_stream("m_axis_data", False, "bins" if design.fft_size else "samples", output),
        *_frame_labels(design),
        *_sample_labels(design, output),
    ]


def _oscillator(design: Design) -> list[Port]:
    if not design.nco:
        return []
    mixer = design.nco.block
    assert isinstance(mixer, Mixer)
    pair = zip(_sample(mixer.sine.width, is_complex=True), ("cosine", "sine"), strict=True)
    fields = tuple(
        replace(field, meaning=f"the {what}, with {mixer.sine.fraction} fraction bits")
        for field, what in pair
    )
    fields = _side_by_side(fields, len(mixer.words), "channel")
    fields = _side_by_side(fields, design.nco.takes.lanes, "lane")
    return [
        Port("m_axis_nco_tdata", False, "the oscillator's samples", fields),
        Port("m_axis_nco_tvalid", False, "high for a clock for each beat that is mixed"),
    ]


def ports(design: Design) -> dict[str, Port]:
    """By name, in the order of the Verilog module's."""
    listed = [
        Port("aclk", True, "the clock"),
        Port("aresetn", True, "reset, active low and synchronous; one clock is enough"),
        *(_INPUT_CLOCK if design.input_clock_frequency else ()),
        *_stream("s_axis_data", True, "samples", _input(design)),
    ]
    if design.framing == Framing.PACKET:
        listed.append(Port("s_axis_data_tlast", True, "a packet's last sample"))
    if design.trigger:
        listed.append(Port("trigger", True, f"a {design.unit} begins at the next sample"))
    listed += [
        *_control(design),
        *_output(design),
        *_oscillator(design),
        Port("event_overflow", False, "high for a clock when a value saturated"),
    ]
    if design.reports_overrun:
        lost = "high for a clock when an input beat was lost"
        listed.append(Port("event_overrun", False, lost))
    if design.free_running:
        dropped = f"high for a clock when a {design.unit} was dropped"
        listed.append(Port("event_dropped", False, dropped))
    if design.config.can_refuse:
        refused = "high for a clock when a config beat or a table was refused"
        listed.append(Port("event_config_invalid", False, refused))
    if design.input_clock_frequency:
        listed.append(Port("event_crossed", False, "high as an input beat enters the chain"))
    if design.trigger:
        missed = "high for a clock when a trigger came during a capture"
        listed.append(Port("event_trigger_missed", False, missed))
    elif design.packet_length:
        listed += [
            Port("event_tlast_unexpected", False, "high for a clock when a packet was too short"),
            Port("event_tlast_missing", False, "high for a clock when a packet was too long"),
        ]
    return {port.name: port for port in listed}
