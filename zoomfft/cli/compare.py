"""Measure the accuracy of the fixed-point core against floating point."""

from argparse import ArgumentParser, Namespace

from zoomfft.reports.text import sections, wrote
from zoomfft.system.paths import check_output_folder

from .arguments import add_design, add_force, add_input, add_output, read_design, read_input
from .outcome import Notes, Outcome
from .settings import add_settings, at_settings

EXAMPLE = "zoomfft compare examples/zoom_19k.toml -o report"


def add_arguments(parser: ArgumentParser) -> None:
    add_design(parser)
    add_settings(parser)
    add_input(parser, default="two-tone")
    add_output(parser, "DIR", "the folder for an HTML report and plots (default: write no file)")
    add_force(parser)
    parser.add_argument(
        "--overlap-save",
        action="store_true",
        help="also run the filters by FFT (overlap-save), and compare accuracy and multiplies",
    )


def run(arguments: Namespace, notes: Notes) -> Outcome:
    folder = arguments.output
    if folder:
        check_output_folder(folder)
    recording = read_input(arguments)
    resolved = at_settings(read_design(arguments, notes, recording), arguments, notes)

    from zoomfft.comparison.job import check_report, compare
    from zoomfft.comparison.tables import comparison_data, comparison_tables, verdict

    if folder:
        check_report(folder, resolved.sources, force=arguments.force)
    comparison = compare(
        resolved.design,
        recording,
        stimulus=arguments.stimulus,
        overlap_save=arguments.overlap_save,
        output=folder,
        force=arguments.force,
    )
    notes.add(comparison.notes)
    files = "For an HTML report with plots, add -o DIR."
    if comparison.files:
        files = wrote(comparison.files)
    text = sections(*comparison_tables(comparison), files, verdict(comparison))
    return Outcome(text, comparison_data(comparison), comparison.passed)
