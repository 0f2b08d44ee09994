"""Write the Verilog and the saved design, with a datasheet and test benches."""

from argparse import ArgumentParser, Namespace

from zoomfft.reports.text import wrote
from zoomfft.system.paths import check_file, check_output_folder

from .arguments import add_design, add_force, add_output, read_design
from .outcome import Notes, Outcome

EXAMPLE = "zoomfft verilog examples/zoom_19k.toml -o rtl"


def add_arguments(parser: ArgumentParser) -> None:
    add_design(parser)
    add_output(parser, "DIR", "the folder for the files (required)", required=True)
    add_force(parser)


def run(arguments: Namespace, notes: Notes) -> Outcome:
    check_output_folder(arguments.output)
    resolved = read_design(arguments, notes)
    design = resolved.design

    from zoomfft.cores.hardware import verilog
    from zoomfft.sim.delivery import omissions
    from zoomfft.sim.delivery.names import FileNames

    names = FileNames.of(design.name)
    # `zoomfft verilog NAME.json -o .` is how a core is made again: it saves the design it read.
    inputs = [path for path in resolved.sources if path != arguments.design]
    for name in names:
        check_file(arguments.output / name, inputs if name == names.saved else resolved.sources)
    files = verilog(design, arguments.output, force=arguments.force)
    notes.add(omissions(design))
    return Outcome(wrote(files), {"name": design.name, "files": files})
