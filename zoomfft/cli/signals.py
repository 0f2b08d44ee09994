"""Write the test signals to play into someone else's core, for compare --captured."""

from argparse import ArgumentParser, Namespace

from zoomfft.reports.text import wrote
from zoomfft.system.paths import check_file

from .arguments import add_design, add_output, read_design
from .outcome import Notes, Outcome

EXAMPLE = "zoomfft signals --core fft --fft-size 64 -o in.hex"


def add_arguments(parser: ArgumentParser) -> None:
    add_design(parser)
    meaning = "the file for the input codes: .npy, .csv, or .hex for $readmemh (required)"
    add_output(parser, "FILE", meaning, required=True)


def run(arguments: Namespace, notes: Notes) -> Outcome:
    resolved = read_design(arguments, notes)
    design = resolved.design
    check_file(arguments.output, resolved.sources)

    from zoomfft.comparison.foreign.signals import signals

    samples = len(signals(design, arguments.output))
    kind = "complex" if design.input_complex else "real"
    text = (
        f"{samples} {kind} samples of {design.input.width} bits. Play them into the core once, "
        "from reset, and then zeros\nuntil all its output has come. Give that to zoomfft compare "
        f"as --captured FILE.\n{wrote([arguments.output])}"
    )
    return Outcome(text, {"name": design.name, "samples": samples, "files": [arguments.output]})
