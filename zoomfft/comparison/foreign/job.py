"""Someone else's core against floating point: one that can be run, or a dump of its output."""

import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from zoomfft.designs.inputs import Samples, as_recording, check_length, check_one_input, read_whole
from zoomfft.designs.loading import check_design
from zoomfft.model.design.design import Design
from zoomfft.model.fixed import Codes
from zoomfft.model.foreign.capture import Capture, Play, Stated
from zoomfft.model.foreign.judgement import Judgement, check_stated, judge
from zoomfft.model.foreign.lone_tone import with_lone_tone
from zoomfft.model.foreign.scope import check_comparable
from zoomfft.model.foreign.signals import (
    MAX_SAMPLES,
    Record,
    filling,
    plain_record,
    standard_record,
)
from zoomfft.model.running.model import Model
from zoomfft.model.running.twin import Twin
from zoomfft.model.support.errors import ZoomfftError
from zoomfft.recordings import Recording, array_recording, open_recording
from zoomfft.sim import stimuli

from ..folder import check_report, write_report
from .result import NOISE, CoreComparison
from .signals import port_words

#: Floats are read as codes of so many bits, which hold any core's.
_FLOAT_WIDTH = 48
_ENOUGH_FOR_A_SIGN = 32
#: So many different values may all lie near whole steps by chance; so many are tried first.
_CHANCE, _LOOKED_AT = 16, 4096
_NOTHING_STATED = Stated()


def compare_core(
    design: Design,
    play: Play,
    *,
    name: str,
    samples: Samples | None = None,
    stimulus: str | None = None,
    stated: Stated = _NOTHING_STATED,
    output: str | os.PathLike[str] | None = None,
    force: bool = False,
) -> CoreComparison:
    """Play the test signals into a core, and behind them any `samples` or `stimulus`."""
    design = _checked(design, stated)
    check_one_input(samples, stimulus)
    recording = None if samples is None else as_recording(design, samples)
    _check_output(output, [recording], force)
    input_name, own = NOISE, None
    if recording:
        input_name, own = recording.short_name, _input(design, recording)
    elif stimulus:
        outputs = max(4096 // design.fft_size, 1) if design.fft_size else 2048
        input_name = stimulus
        own = design.sent_order(stimuli.stimulus(design, stimulus, outputs=outputs))
    record = standard_record(design, own)
    result = _compared(design, record, play(record.codes(design)), stated, name, input_name)
    if result.latency is not None:
        result = replace(result, own=_timed(design, result.own))
    return _finished(result, [recording], output, force)


def _timed(design: Design, own: Judgement) -> Judgement:
    """With the timing that zoomfft states for its core, and that `sim` holds it to."""
    from zoomfft.hdl.elaboration import timing

    stated = timing(design)
    if design.fft_size and stated.clocks_per_frame:
        pace = stated.clocks_per_frame / design.fft_size
    else:
        pace = (design.clocks_per_sample or 1) / design.samples_per_clock
    return replace(own, latency=stated.latency, clocks_per_sample=pace)


def compare_capture(
    design: Design,
    samples: Samples | None,
    captured: Samples,
    *,
    stated: Stated = _NOTHING_STATED,
    output: str | os.PathLike[str] | None = None,
    force: bool = False,
) -> CoreComparison:
    """`captured` is a core's output for the `samples`, by default for the test signals."""
    design = _checked(design, stated)
    recording = (
        None if samples is None else as_recording(design, _opened(samples, design.input_complex))
    )
    dump = _opened(captured, design.output_complex)
    _check_output(output, [recording, dump], force)
    record = _record(design, _input(design, recording)) if recording else standard_record(design)
    input_name = recording.short_name if recording and not record.ladders else NOISE
    name = dump.path.name if dump.path else "the capture"
    result = _compared(
        design, record, _signed(design, record, _capture(dump)), stated, name, input_name
    )
    return _finished(result, [recording, dump], output, force)


def _checked(design: Design, stated: Stated) -> Design:
    """Without packets, which change no figure."""
    check_design(design)
    check_comparable(design)
    check_stated(design, stated)
    return design.continuous


def _check_output(
    output: str | os.PathLike[str] | None, inputs: list[Recording | None], force: bool
) -> None:
    if output is not None:
        check_report(Path(output), [one.path for one in inputs if one], force=force)


def _opened(samples: Samples, is_complex: bool) -> Recording:
    if isinstance(samples, Recording):
        return samples
    if isinstance(samples, str | os.PathLike):
        return open_recording(samples, iq=is_complex)
    array = np.asarray(samples)
    return array_recording(array.reshape(-1) if np.iscomplexobj(array) else array)


def _input(design: Design, recording: Recording) -> Codes:
    codes = read_whole(design, recording, MAX_SAMPLES, "compare")
    check_length(design, len(codes))
    if not codes.any():
        raise ZoomfftError(
            f"{recording.short_name} is all zeros, which shows nothing. Give a signal."
        )
    return codes


def _record(design: Design, codes: Codes) -> Record:
    """The test signals are known by their samples."""
    with suppress(ZoomfftError):  # they would be too long, so these are not they
        record = standard_record(design)
        own = record.codes(design)
        if any(np.array_equal(codes[: len(own)], one) for one in (own, port_words(design, own))):
            return record
    return with_lone_tone(design, plain_record(design, codes))


def _capture(dump: Recording) -> Capture:
    if dump.length > MAX_SAMPLES:
        raise ZoomfftError(
            f"compare takes up to {MAX_SAMPLES} outputs, and {dump.short_name} has {dump.length}. "
            "Pick a stretch with --start and --count."
        )
    if dump.holds_codes:
        width = dump.width
        codes = dump.read(width if width else _FLOAT_WIDTH)
    else:
        width, codes = None, _in_own_steps(dump.read(_FLOAT_WIDTH))
    return Capture(codes.reshape(dump.length, -1), width)


def _in_own_steps(codes: Codes) -> Codes:
    """Without the bits that are not the core's: those never set, or set only by short decimals."""
    few = codes.ravel()[:_LOOKED_AT]
    for bits in range(_FLOAT_WIDTH - 1, 0, -1):
        step, half = 1 << bits, 1 << bits - 1
        near = all(np.abs((own + half) % step - half).max() <= step // 8 for own in (few, codes))
        if near and (not (codes % step).any() or len(np.unique((codes + half) >> bits)) > _CHANCE):
            return (codes + half) >> bits
    return codes


def _signed(design: Design, record: Record, capture: Capture) -> Capture:
    """A simulator prints a plain `reg` without a sign. That shows, if the output must have one."""
    codes = capture.codes
    if capture.width or codes.min() < 0 or codes.size < _ENOUGH_FOR_A_SIGN or not codes.any():
        return capture
    wanted = Twin(design).process_values(record.exact).ravel()[: len(codes)].real
    if np.mean(wanted < -np.abs(wanted).max() / 1000) < 1 / 8:
        return capture
    width = int(codes.max()).bit_length()
    note = f"No captured code is negative, so they are read as {width}-bit two's complement words."
    return Capture(codes - (codes >> (width - 1) << width), width, notes=(note,))


def _compared(
    design: Design, record: Record, capture: Capture, stated: Stated, name: str, input_name: str
) -> CoreComparison:
    theirs = judge(design, record, capture, stated)
    if capture.unknown:
        output, fault = capture.unknown
        # Taps of its own may take longer to fill, and hide the delay.
        if output >= (theirs.delay if theirs.delay else 0) + filling(design):
            raise ZoomfftError(fault)
    ours = Model(design).process(record.codes(design)).reshape(-1, 1 + design.output_complex)
    own = judge(design, record, Capture(ours, design.output.width), Stated(design.scale, 0, 0))
    return CoreComparison(
        **vars(theirs),
        name=name,
        design=design,
        own=own,
        input_name=input_name,
        notes=capture.notes,
    )


def _finished(
    result: CoreComparison,
    inputs: list[Recording | None],
    output: str | os.PathLike[str] | None,
    force: bool,
) -> CoreComparison:
    of_inputs = [note for one in inputs if one for note in one.notes]
    result = replace(result, notes=(*of_inputs, *result.notes))
    if output is None:
        return result
    from .page import report_files

    return replace(result, files=write_report(Path(output), report_files(result), force=force))
