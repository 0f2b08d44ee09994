"""A recording of any length through the bit-exact model and into a file, in bounded memory."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import BinaryIO

import numpy as np

from zoomfft.designs.inputs import Samples, as_recording, check_length, check_unscaled
from zoomfft.designs.loading import check_design
from zoomfft.model.blocks.block import end_to_end
from zoomfft.model.bus_format import Cutter, dump_of
from zoomfft.model.design.design import Design
from zoomfft.model.design.packets import whole_packets
from zoomfft.model.fixed import Codes
from zoomfft.model.kernels.vectors import WIDTH
from zoomfft.model.running.model import Model
from zoomfft.model.running.output import Output
from zoomfft.model.support.errors import ZoomfftError
from zoomfft.model.support.files import atomic_writer
from zoomfft.model.support.notebook import Shown
from zoomfft.recordings import Recording, check_output, write_codes
from zoomfft.recordings.writers import is_dump, is_sigmf
from zoomfft.system.outputs import Outputs
from zoomfft.system.paths import check_file, sigmf_pair
from zoomfft.system.progress import progress

from .metadata import code_rate, output_meaning, tuned_frequency

_VALUES_AT_ONCE = 1 << 20


@dataclass(frozen=True)
class Run(Shown):
    """What `run` returns."""

    samples: int
    """How many input samples were read."""
    outputs: int
    """The frames of each channel, or its samples if the core has no FFT."""
    saturations: int
    """How many values saturated."""
    files: tuple[Path, ...]
    """The file of codes, and any file of block exponents."""


def run(
    design: Design, samples: Samples, output: str | os.PathLike[str], *, force: bool = False
) -> Run:
    """Write the model's output codes, in the format that the extension of `output` names.

    `samples` is an array, a path or a `Recording`, with the design's sample rate and type.
    With block floating point, each frame's exponent goes to `STEM.exponents.csv` beside it, except
    that SigMF gets each code times 2 to its exponent.
    With `bus_width`, a `.bin` file gets the whole packets, as a DMA writes them.
    Where each packet gives a frame, the samples are cut into whole packets.
    `output` itself is always replaced. A file beside it is replaced only if zoomfft wrote it and
    nobody has changed it, or with `force`.
    """
    check_design(design)
    if design.finds_peaks:
        raise ZoomfftError(
            "a file of samples has no room for the numbers of a peak's bins. Leave out peak, or "
            "read `places` from Model.run in Python."
        )
    recording = as_recording(design, samples)
    files = output_files(design, Path(output), [recording.path], force=force)
    check_unscaled(recording)
    check_length(design, recording.length)
    model = Model(design)
    if is_dump(files[0]):
        count = _write_dump(design, _outputs(model, recording), files[0])
        return Run(recording.length, count, model.saturations, files)
    # Without a mixer, a design may have no rate of its own.
    labelled = design if design.sample_rate else replace(design, sample_rate=recording.sample_rate)
    meaning = output_meaning(labelled, recording.rf_frequency)
    with ExitStack() as stack:
        outputs, folder = _outputs(model, recording), files[0].parent
        if _side_files(design, files[0]):
            folder = stack.enter_context(_beside(files[0], force).writing())
        if len(files) > 1:
            exponents = stack.enter_context((folder / files[1].name).open("wb"))
            codes = _noting_exponents(design, outputs, exponents)
            meaning["exponents"] = files[1].name
        else:
            codes = map(_with_exponents, outputs)
        count = write_codes(
            folder / files[0].name,
            codes,
            width=code_width(design, files[0]),
            scale=design.scale,
            sample_rate=code_rate(labelled),
            is_complex=design.output_complex,
            frame_size=design.stream.frame,
            unsigned=meaning["quantity"] == "power",
            rf_frequency=tuned_frequency(design, recording.rf_frequency),
            channels=design.output_channels,
            meaning=meaning,
        )
    return Run(recording.length, count, model.saturations, files)


def code_width(design: Design, output: Path) -> int:
    """The bits of a code in this file. Other readers of SigMF would not look for exponents."""
    return design.output.width + (design.history.max_exponent if is_sigmf(output) else 0)


def output_files(
    design: Design, output: Path, inputs: Sequence[Path | None], *, force: bool
) -> tuple[Path, ...]:
    """The files that `run` writes, once each is known to be writable and none of `inputs`."""
    if not is_dump(output):
        check_output(output, width=code_width(design, output))
    elif not design.bus_width:
        raise ZoomfftError(
            "a .bin file holds packets for a DMA, and only a core with a bus_width has those. "
            "Give one, or write .npy, .csv or .hex."
        )
    check_file(output, inputs)
    if others := _side_files(design, output):
        _beside(output, force).check((path.name for path in others), inputs)
    return (output,) if is_sigmf(output) else (output, *others)


def _side_files(design: Design, output: Path) -> list[Path]:
    """Those that are written although the user did not name them."""
    if design.history.max_exponent and not is_sigmf(output) and not is_dump(output):
        return [output.with_suffix(".exponents.csv")]
    return [path for path in sigmf_pair(output) if path != output]


def _beside(output: Path, force: bool) -> Outputs:
    return Outputs(output.parent, output.stem, force, named=output.name)


def _pieces(design: Design, recording: Recording) -> Iterator[Codes]:
    """Where the rate rises they are shorter, so that their outputs take no more memory."""
    chunks = recording.chunks(design.input.width)
    # An FFT takes as long for one frame as for a whole vector of them.
    wanted = WIDTH * design.fft_size if design.fft_size else 0
    for first in chunks:
        joined = min(wanted // len(first), _VALUES_AT_ONCE // first.size)
        chunk = end_to_end([first, *islice(chunks, max(joined - 1, 0))])
        count = min(design.expansion, -(-len(chunk) * design.expansion // _VALUES_AT_ONCE))
        yield from np.array_split(chunk, max(count, 1))


def _outputs(model: Model, recording: Recording) -> Iterator[Output]:
    samples, length = 0, None if model.design.trigger else model.design.packet_length
    with progress("running", recording.length, "samples") as advance:
        for chunk in _pieces(model.design, recording):
            yield model.run(chunk, whole_packets(length, samples, len(chunk)) if length else False)
            samples += len(chunk)
            advance(len(chunk))


def _write_dump(design: Design, outputs: Iterator[Output], path: Path) -> int:
    """Return the frames or samples of each channel that went into whole packets."""
    cutter, count = Cutter(design), 0
    with atomic_writer(path) as file:
        for output in outputs:
            packets = cutter.packets(output)
            file.write(dump_of(design, packets).tobytes())
            count += len(output.codes) if design.fft_size else sum(len(p.codes) for p in packets)
        if not count:
            raise ZoomfftError(
                f"the input is too short to fill a packet of {design.packet_size} samples. Give a "
                "longer one, or a smaller packet_size."
            )
    return count


def _with_exponents(output: Output) -> Codes:
    if not output.design.history.max_exponent:
        return output.codes
    return output.codes << output.exponents[..., None, None]


def _noting_exponents(design: Design, outputs: Iterator[Output], file: BinaryIO) -> Iterator[Codes]:
    channels = design.output_channels
    names = [f"exponent_{n}" for n in range(channels)] if channels > 1 else ["exponent"]
    file.write(f"frame,{','.join(names)}\n".encode())
    for output in outputs:
        for frame, row in enumerate(output.exponents.reshape(-1, channels), output.first):
            file.write(f"{frame},{','.join(map(str, row))}\n".encode())
        yield output.codes
