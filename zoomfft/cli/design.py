"""Print a design's blocks, word widths, accuracy, cost and timing."""

from argparse import ArgumentParser, Namespace

from zoomfft.designs.loading import save
from zoomfft.designs.requirement_file import to_toml
from zoomfft.designs.tables import design_tables, headline
from zoomfft.model.support.errors import ZoomfftError
from zoomfft.reports.text import sections, wrote
from zoomfft.system.paths import check_file

from .arguments import add_design, add_output, read_design
from .outcome import Notes, Outcome

EXAMPLE = "zoomfft design --sample-rate 65536 --center 19k --decimation 16"


def add_arguments(parser: ArgumentParser) -> None:
    add_design(parser)
    add_output(parser, "FILE", "save the design in this .json file (default: write no file)")
    parser.add_argument(
        "--toml",
        action="store_true",
        help="print the whole requirement, with its chain, in place of the report",
    )


def run(arguments: Namespace, notes: Notes) -> Outcome:
    if arguments.toml and arguments.json:
        raise ZoomfftError("--toml and --json both choose what is printed. Give one of them.")
    output = arguments.output
    if output:
        if output.suffix.lower() != ".json":
            raise ZoomfftError(f"a saved design is JSON. End {output} with .json.")
        check_file(output)
    resolved = read_design(arguments, notes)
    files = []
    if output:
        check_file(output, resolved.sources)
        files.append(save(resolved.design, output))
    if arguments.toml:
        keys = {"name": resolved.design.name, **resolved.design.requirement}
        return Outcome(to_toml(keys).rstrip(), {})

    from zoomfft.designs.description import describe

    facts = describe(resolved.design)
    text = sections(headline(facts), *design_tables(facts), wrote(files))
    return Outcome(text, {**facts, "files": files})
