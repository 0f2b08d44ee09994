"""The comment at the top of a generated file."""

import math
import textwrap
from fractions import Fraction

from zoomfft.model.bus_format import HEADER, HEADER_MARK, TRAILER, TRAILER_MARK, Layout
from zoomfft.model.design.design import Design
from zoomfft.model.estimate.folding import fold
from zoomfft.model.limits import JITTER
from zoomfft.model.options import Content, Control, Framing
from zoomfft.model.streams.settings import Applies

from ..board.crossing import crossing_depth
from ..bus.ports import ports
from ..core.timing import Timing
from ..registers import registers


def chain_sentence(design: Design) -> str:
    """What the core does, block by block."""
    steps = filter(None, (link.block.describe(link.takes).role for link in design.links))
    kind = "complex" if design.input_complex else "real"
    kind = f"{design.channels} channels of {kind}" if design.channels > 1 else kind.capitalize()
    rate = f" at {design.sample_rate:.10g} S/s" if design.sample_rate else ""
    return f"{kind} {design.input.width}-bit samples{rate} -> {' -> '.join(steps)}."


def channel_sentence(design: Design) -> str:
    """The channels and their true centres. Empty where `chain_sentence` says it all."""
    sentences, count = [], design.output_channels
    if count > 1:
        source = (
            "enter side by side, channel 0 lowest" if design.channels > 1 else "share the input"
        )
        where = "" if design.bus_width else ", with the number in m_axis_data_tid"
        sentences.append(
            f"The {count} channels {source}. They leave in turn from channel 0, a "
            f"{'frame' if design.fft_size else 'sample'} each{where}."
        )
    hertz = ", ".join(f"{center:.10g}" for center in design.centers)
    if len(design.centers) > 1:
        sentences.append(f"After reset their centres are {hertz} Hz.")
    elif design.undersampled:
        sentences.append(f"After reset the centre is {hertz} Hz.")
    if design.undersampled:
        sentences.append(
            "The input is undersampled: a mixer tunes to its centre's alias, and the band comes "
            "out the right way round."
        )
    return " ".join(sentences)


def lane_sentence(design: Design) -> str:
    stream = design.stream
    if design.samples_per_clock == 1:
        if design.raises_rate and stream.lanes > 1:
            what = "bins" if design.fft_size else "samples"
            return f"An output beat holds {stream.lanes} consecutive {what}, the earliest lowest."
        return ""
    sentence = f"An input beat holds {design.samples_per_clock} samples, the earliest lowest."
    if stream.lanes > 1:
        what = "bins" if design.fft_size else "samples"
        sentence += f" An output beat holds {stream.lanes} consecutive {what}."
        if stream.history.paired:
            sentence += (
                " Bin N/2 has the last beat to itself, and the other lanes read as no signal."
            )
    if (
        any(link.gives.history.filters and link.gives.lanes > 1 for link in design.links)
        and not design.raises_rate
    ):
        sentence += (
            " A filter's beat waits for all its lanes, so an output may need a few more samples "
            "than the model does."
        )
    return sentence


def scale_sentence(design: Design) -> str:
    meaning = _what_it_reads(design)
    exponent = " x 2^exponent" if design.history.max_exponent else ""
    squared = "the squared magnitude of " if design.history.detector else ""
    sentence = (
        f"With the input's full scale as 1, an output code x {design.scale!r}{exponent} is "
        f"{squared}{meaning}."
    )
    if design.history.decibels:
        if design.in_dbfs:
            meaning = "the amplitude of a tone at that bin's centre"
        sentence = (
            f"An output code x {design.scale!r} is, in dB of the input's full scale, {meaning}. "
            "No power at all reads -32768."
        )
    if design.history.polar:
        sentence += (
            " That is its magnitude, in place of I. In place of Q is its phase, in "
            f"2^-{design.output.width} cycles; that of zero is 0."
        )
    has_bins = design.stream.content in (Content.BINS, Content.POWERS)
    if has_bins and design.fft_size and design.sample_rate:
        spacing = design.output_rate / design.fft_size
        wraps = f"; from bin {design.fft_size // 2} on, k counts as k - N"
        if design.history.paired:
            wraps = ""
        elif design.history.path.moves_band:
            wraps = (
                "; k counts as k - N, or the like, where that is nearer to the filters' passband"
            )
        center = f"{design.center:.10g}" if len(design.centers) == 1 else "its channel's centre"
        sentence += f" Bin k is at {center} + {spacing:.10g} k Hz{wraps}."
    if changing := list(design.point.values):
        same = not design.reads_amplitude or design.history.decibels or "fft_size" not in changing
        sentence += f" The scale is the same at every {' and '.join(changing)}"
        sentence += "." if same else ", but for the window's gain in a very short frame."
    if has_bins and design.sample_rate and set(changing) - {"power_frames"}:
        factors = _decimations(design)
        rate = design.output_rate * math.prod(factors.values())
        sentence += f" Bins are {rate:.10g} / {' / '.join(factors)} / fft_size Hz apart."
    return sentence


def _decimations(design: Design) -> dict[str, int]:
    """The factors of the whole core's decimation after reset: its settings, and what is fixed."""
    factors = {setting.name: setting.reset for setting in design.config.with_key("decimation")}
    if not factors:
        return {"decimation": design.decimation}
    fixed = Fraction(design.history.decimation, math.prod(factors.values())).numerator
    return factors | {str(fixed): fixed} if fixed > 1 else factors


def _trigger_sentence(design: Design) -> str:
    after_reset = ", at the settings after reset" if design.point.values else ""
    start = "Its mixers begin at phase 0, and its filters run on from the capture before."
    if design.fft_size:
        start = "It is as if the core had been reset before it but kept its settings."
    return (
        "A capture begins at the first beat that is taken in a later clock than a pulse on "
        f"trigger. It has {design.capture_length} samples{after_reset}, and gives one "
        f"{design.unit}. {start} Other samples are taken and discarded. A pulse during a capture "
        "is ignored, and event_trigger_missed pulses. With trigger tied high, captures "
        "follow back to back."
    )


def clock_sentence(design: Design) -> str:
    if not design.input_clock_frequency:
        return ""
    return (
        f"The samples come on s_axis_aclk, at {design.input_clock_frequency:.10g} Hz, and all else "
        f"is on aclk. A beat enters the chain 2 to 4 clocks of aclk later, or waits in a FIFO of "
        f"{crossing_depth(design)}; event_crossed shows when. Latency, restarts and settings count "
        "from there. aresetn empties the FIFO, and s_axis_data_tready falls within three clocks of "
        "s_axis_aclk and stays low until it is empty. s_axis_aresetn only keeps that low. "
        f"The timing constraints are in {design.name}.xdc and {design.name}.sdc."
    )


def packet_sentence(design: Design) -> str:
    if design.trigger:
        return _trigger_sentence(design)
    if design.framing != Framing.PACKET:
        return ""
    if design.buffered and not design.packet_length:
        return (
            "An input's tlast changes no bit, and ends an output packet. One of more than "
            f"{design.packet_size} outputs leaves as several."
        )
    if not design.packet_length:
        return (
            "An input's tlast changes no bit, and goes on its packet's last output of each "
            "channel. So an output waits until the input shows whether it is that one."
        )
    stream, length = design.stream, f"{design.packet_length} samples"
    if design.point.values:
        hops = stream.history.window_taps * stream.history.hops - 1
        frames = f"({hops} + power_frames)" if hops else "power_frames"
        share = f"fft_size / {stream.history.hops}" if stream.history.hops > 1 else "fft_size"
        share = str(stream.history.hop) if stream.history.padded else share
        formula = f"{frames} x {share}" if stream.history.detector else f"{hops + 1} x {share}"
        if not stream.history.path.memoryless:
            formula = " x ".join([f"({stream.history.skipped} + {formula})", *_decimations(design)])
        length += f" after reset, and {formula.removeprefix('1 x ')} at any setting"
    meanwhile = "while s_axis_data_tready is low"
    if design.free_running:
        meanwhile = "while any further packet is dropped"
    return (
        f"A whole packet has {length}. Each gives one frame, as if the core had been reset before "
        f"it but kept its settings. A short one is filled up with zeros {meanwhile}, "
        "and event_tlast_unexpected pulses. A long one is cut, and event_tlast_missing pulses."
    )


def timing_sentence(design: Design, timing: Timing) -> str:
    if design.clocks_per_sample is None:
        rate = f"It takes a frame in a burst, one frame every {timing.clocks_per_frame} clocks."
    else:
        every = "clock" if design.clocks_per_sample == 1 else f"{design.clocks_per_sample} clocks"
        beat = f"{design.samples_per_clock} samples" if design.samples_per_clock > 1 else "a sample"
        rate = f"Fed {beat} every {every}, with a ready sink, it never makes the source wait."
        if (buffer := fold(design).buffer) and not buffer.keeps_up:
            rate = (
                f"The bus keeps up with {beat} every {buffer.pace} clocks. A faster source waits."
            )
    first = f"The first output comes {timing.latency} clocks after the last sample it needs."
    if design.buffered:
        first = (
            f"A {design.unit} begins to leave within {timing.latency} clocks of its last sample."
        )
    sentences = [rate, first]
    if "fft_size" in design.config.resets:
        sentences.append("That is at the fft_size after reset.")
    elif design.point.values and design.history.earlier:
        sentences.append("That is at the decimation after reset.")
    if not (design.packet_length or design.trigger):
        sentences.append("Frames and phase count from reset.")
    return " ".join([*sentences, "Gaps and stalls change no bit."])


def bus_sentence(design: Design) -> str:
    if not design.bus_width:
        return ""
    layout = Layout.of(design)
    holds = "one channel's frame" if design.fft_size else f"up to {design.packet_size} samples"
    if layout.channels > 1:
        holds += " of each channel"
    header, trailer = (
        ", ".join(f"{name} ({own[name].itemsize})" for name in own.names or ())
        for own in (HEADER, TRAILER)
    )
    return (
        f"Each packet on the bus has {holds}, in at most {layout.packet_bytes} bytes, all "
        f"little-endian. Its header has, with their bytes: {header}. From byte "
        f"{layout.payload_offset} on, each code is a signed word of {layout.word_bytes} bytes"
        f"{', I before Q' if design.output_complex else ''}. The next whole beat begins the "
        f"trailer: {trailer}. The marks are {HEADER_MARK:#x} and {TRAILER_MARK:#x}, and the "
        f"signature is {layout.signature:#x}."
    )


def overrun_sentence(design: Design) -> str:
    if design.free_running:
        early = f", or up to {JITTER} beats early" if design.takes_jitter else ""
        return (
            f"The source is free-running: at that rate{early}, no sample is refused. A pause of "
            f"the sink of up to {design.max_stall} clocks loses nothing, if the buffer had emptied "
            f"before it. After a longer one, whole {design.unit}s are missing, event_dropped has "
            "pulsed once for each, and the numbers of the others show which."
        )
    if not design.reports_overrun:
        return ""
    when = "two clocks later"
    if design.input_clock_frequency:
        when = "as the gap reaches the chain, once for beats that are lost in a row"
    return (
        "A source must hold a beat until s_axis_data_tready takes it. If a refused beat is "
        f"withdrawn or changed, it is lost, and event_overrun pulses {when}. The output "
        "is then that of the samples that were taken, with a gap in time between them."
    )


def direction_sentence(design: Design) -> str:
    if "inverse" not in design.config.resets:
        return ""
    return (
        "The direction bit is 1 for inverse. That is the opposite of AMD's FFT core, where "
        "FWD_INV in s_axis_config_tdata is 1 for forward."
    )


def start_up_sentence(design: Design) -> str:
    if not design.start_up:
        return ""
    outputs = "output" if design.start_up == 1 else f"{design.start_up} outputs"
    each = " of each channel" if design.output_channels > 1 else ""
    restarts = design.config.can_restart or design.can_stop
    when = "after reset and after each restart, at any setting" if restarts else "after reset"
    if design.trigger:
        return f"The filters fill anew at a trigger, so discard the first {outputs}{each} after it."
    return f"The filters start from zeros, so discard the first {outputs}{each} {when}."


def table_sentence(design: Design) -> str:
    if not design.config.table:
        return ""
    if design.control == Control.AXI_LITE:
        how = "Write the last to table_last, and the others to table. The next write to apply"
    else:
        how = "Send them on s_axis_reload, with tlast on the last. The next config beat"
    holds = "; then ".join(
        f"{own.meaning}: {len(own.reset)} signed words of {own.word.width} bits, each "
        f"round(value x 2^{own.word.fraction})"
        for own in design.config.tables.values()
    )
    return (
        f"The table holds {holds}. {how} puts them in use. A table of another length is dropped, "
        "and event_config_invalid pulses."
    )


def restart_sentence(design: Design, timing: Timing) -> str:
    config = design.config
    if not config.can_restart:
        return ""
    causes, runs_on, refusal = config.named(Applies.RESTART), "", ""
    if config.table:
        causes.append("table")
    kept = [link.name for link in design.links if link.block.settings and not link.restarts]
    if kept and not (design.packet_length or design.trigger):
        runs_on = ", except that the mixer keeps its phase"
        if kept != ["mixer"]:
            runs_on = f", except for the phase of {' and '.join(kept)}, which runs on"
    if any(setting.allowed for setting in config):
        refusal = (
            " A value that is not allowed changes no setting, and event_config_invalid pulses."
        )
    idle = "the chain has been idle" if design.buffered else "m_axis_data_tvalid has been low"
    closed = f"s_axis_data_tready is low until {idle} for {timing.restart} clocks in a row"
    if design.free_running:
        closed = f"the next {design.restart_samples} samples are taken and passed over"
        if design.turns_packets_away:
            closed = "any packet that comes meanwhile is dropped"
    return (
        f"A new {' or '.join(causes)} restarts the chain. All finished outputs leave, "
        f"and {closed}. From there the output is that of a fresh start"
        f"{runs_on}.{refusal}"
    )


def enable_sentence(design: Design) -> str:
    if not design.can_stop:
        return ""
    return (
        "With enable at 0, the core discards all that it holds, and every sample that it takes. "
        "m_axis_data_tvalid falls at once, as in a reset, even in a stall or in mid-frame. With "
        "enable at 1 again, the output is that of a fresh start, at the settings and tables in use."
    )


def _register_lines(design: Design) -> list[str]:
    lines = ["", "Registers (AXI4-Lite), by byte offset. Each has 32 bits."]
    for register in registers(design).values():
        held = f"; always {register.reset:#010x}" if register.name == "id" else ""
        held = f"; {register.reset} after reset" if register.setting else held
        line = f"  {register.offset:#05x}  {register.name:<16}({register.access}{held}) "
        lines += textwrap.wrap(line + register.meaning, 96, subsequent_indent=" " * 25)
        lines += [
            f"{'':<11}{f'[{field.low}]':<14}{field.name}: {field.meaning}"
            for field in register.fields
            if field.name != "value"
        ]
    return lines


def header(design: Design, timing: Timing) -> str:
    # The name must not come first: tools obey comments that begin "verilator" or "synthesis".
    lines = [f"Generated by zoomfft: the core {design.name}.", ""]
    for sentence in (
        chain_sentence(design),
        channel_sentence(design),
        lane_sentence(design),
        scale_sentence(design),
        timing_sentence(design, timing),
        start_up_sentence(design),
        clock_sentence(design),
        overrun_sentence(design),
        packet_sentence(design),
        bus_sentence(design),
        direction_sentence(design),
        table_sentence(design),
        restart_sentence(design, timing),
        enable_sentence(design),
    ):
        lines += [*textwrap.wrap(sentence, 96), ""] if sentence else []
    lines.append("Ports (AXI4-Stream). Padding is ignored on input and sign-extended on output.")
    for port in ports(design).values():
        bits = f"[{port.width - 1}:0]" if port.width > 1 else ""
        lines.append(
            f"  {'in' if port.is_input else 'out':<4}{bits:<6} {port.name:<21} {port.meaning}"
        )
        for field in port.fields:
            bits = f"[{field.low + field.width - 1}:{field.low}]"
            kind = "signed" if field.signed else "unsigned"
            line = f"{'':<15}{bits:<20}{field.name} ({kind}): {field.meaning}"
            lines += textwrap.wrap(line, 96, subsequent_indent=" " * 37)
    lines += _register_lines(design) if design.control == Control.AXI_LITE else []
    lines += [
        "",
        f"To make this file again:     zoomfft verilog {design.name}.json -o .",
        f"To check it, edited or not:  zoomfft sim {design.name}.json --dut {design.name}.v",
        "This file is wholly yours, to use under any terms. It comes with no warranty.",
    ]
    return "".join(f"// {line}".rstrip() + "\n" for line in lines)


def _what_it_reads(design: Design) -> str:
    if design.reads_amplitude:
        return "the amplitude of a tone at that bin's centre"
    return "the DFT divided by N" if len(design.history.transforms) % 2 else "the signal"
