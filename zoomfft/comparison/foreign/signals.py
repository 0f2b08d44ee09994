"""The test signals as a file, to play into a core that zoomfft cannot run."""

import os
from pathlib import Path

from zoomfft.designs.loading import check_design
from zoomfft.model.design.design import Design
from zoomfft.model.fixed import Codes
from zoomfft.model.foreign.scope import check_comparable
from zoomfft.model.foreign.signals import standard_record
from zoomfft.model.options import Coding
from zoomfft.model.support.errors import ZoomfftError
from zoomfft.recordings import write_codes

_EXTENSIONS = (".npy", ".csv", ".hex", ".mem")


def signals(design: Design, output: str | os.PathLike[str] | None = None) -> Codes:
    """Return the test signals for someone else's core, as one record of input codes.

    Play it into the core once, from reset, and give the core's output to `compare` as `captured`.
    The shape is `(n,)`, or `(n, 2)` for I and Q. Offset binary has the top bit inverted.
    The file `output` gets them too: `.npy`, `.csv`, or `.hex` or `.mem` for `$readmemh`.
    """
    check_design(design)
    check_comparable(design)
    if output is not None and Path(output).suffix.lower() not in _EXTENSIONS:
        raise ZoomfftError(
            f"the name {Path(output).name} does not say what to write. "
            f"End it with one of {', '.join(_EXTENSIONS)}."
        )
    words = port_words(design, standard_record(design.continuous).codes(design))
    if output is not None:
        write_codes(
            output,
            [words],
            width=design.input.width,
            scale=design.input.step,
            sample_rate=design.sample_rate,
            is_complex=design.input_complex,
        )
    return words


def port_words(design: Design, codes: Codes) -> Codes:
    """Signed numbers whose bits are those on the input port."""
    if design.input_coding == Coding.OFFSET_BINARY:
        return codes ^ -(1 << (design.input.width - 1))
    return codes
