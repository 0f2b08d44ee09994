"""Print the stages, widths, figures and cost of a design."""

from argparse import ArgumentParser, Namespace

from .arguments import add_design_file, add_design_keys, read_design
from .outcome import Notes, Outcome

EXAMPLE = "zoomfft design --sample-rate 65536 --center 19k --decimation 16"


def add_arguments(parser: ArgumentParser) -> None:
    add_design_file(parser)
    add_design_keys(parser)


def run(arguments: Namespace, notes: Notes) -> Outcome:
    design = read_design(arguments, notes).design
    from zoomfft.model.saved import summary

    return Outcome(repr(design), summary(design))
