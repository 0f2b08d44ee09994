"""Measure accuracy against cost while design keys vary."""

from argparse import ArgumentParser, Namespace
from dataclasses import asdict
from pathlib import Path

from zoomfft.model.support.errors import ZoomfftError
from zoomfft.reports.text import sections, wrote
from zoomfft.system.paths import check_output_folder

from .arguments import TARGETS, add_design, add_force, add_output, design_keys
from .outcome import Notes, Outcome

EXAMPLE = "zoomfft sweep --core fft --vary output_width=12:24:2 --vary fft_size=256,1024"
#: The designer derives every word length from this key: a step of 12 dB is two bits.
_USUAL_VARIATION = "dynamic_range=60:120:12"


def add_arguments(parser: ArgumentParser) -> None:
    add_design(parser, "a requirement (.toml)")
    parser.add_argument(
        "--vary",
        action="append",
        metavar="KEY=VALUES",
        help="a design key, or STAGE.key, and the values to try: a list a,b,c, or a range such as "
        "8:24, 8:24:2 or 64:4096:x2 to double; put ; between values that hold commas; "
        f"may be repeated (default {_USUAL_VARIATION})",
    )
    meaning = "the folder for the table and the plot; a sweep resumes from it (default sweep)"
    add_output(parser, "DIR", meaning, default=Path("sweep"))
    add_force(parser)
    parser.add_argument(
        "--target",
        choices=TARGETS,
        help="synthesise each design for this FPGA family (default: only estimate the cost)",
    )
    parser.add_argument(
        "--jobs",
        type=int,
        metavar="N",
        help="how many processes to run (default: one for each CPU core)",
    )
    parser.add_argument(
        "--cluster",
        metavar="ADDRESS",
        help="run on this Dask scheduler (default: on this computer)",
    )


def run(arguments: Namespace, notes: Notes) -> Outcome:
    check_output_folder(arguments.output)

    from zoomfft.sweeping.job import sweep

    keys = design_keys(arguments)
    result = sweep(
        arguments.design,
        vary=_variations([_USUAL_VARIATION] if arguments.vary is None else arguments.vary),
        output=arguments.output,
        force=arguments.force,
        target=arguments.target,
        jobs=arguments.jobs,
        cluster=arguments.cluster,
        **keys,
    )
    notes.add(result.notes)
    if result.resumed:
        notes.add([f"{result.resumed} of {len(result.rows)} points come from an earlier run."])

    from zoomfft.sweeping.report import sweep_table

    passed = all(row["status"] != "missed" for row in result.rows)
    text = sections(sweep_table(result), wrote(result.files))
    return Outcome(text, {"passed": passed, **asdict(result)}, passed)


def _variations(flags: list[str]) -> dict[str, str]:
    vary = {}
    for flag in flags:
        name, _, values = flag.partition("=")
        key = name.strip().replace("-", "_")
        if key in vary:
            raise ZoomfftError(f"{key} is varied twice. Put all its values in one --vary.")
        vary[key] = values
    return vary
