"""Check the Verilog against the model under cocotb, bit for bit."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from zoomfft.system.paths import check_file, check_output_folder

from .arguments import (
    TARGETS,
    add_design,
    add_force,
    add_input,
    add_output,
    read_design,
    read_input,
)
from .dut import add_dut, find_design_behind_dut
from .outcome import Notes, Outcome

EXAMPLE = "zoomfft sim examples/zoom_19k.toml"


def add_arguments(parser: ArgumentParser) -> None:
    add_design(parser)
    add_input(parser, default="the built-in checks")
    parser.add_argument(
        "--full", action="store_true", help="run every check in full, however long it takes"
    )
    parser.add_argument(
        "--seed",
        type=int,
        default=1,
        metavar="N",
        help="the seed of the random tests; the same seed repeats a run (default 1)",
    )
    parser.add_argument(
        "--waves", action="store_true", help="record every signal in a waveform file"
    )
    add_dut(parser, "check these Verilog or VHDL files (default: the generated core)")
    parser.add_argument(
        "--netlist",
        choices=TARGETS,
        help="check the netlist that Yosys synthesises for this FPGA family, on one simulator "
        "(default: check the Verilog)",
    )
    add_output(parser, "DIR", "the folder for the log and the waveforms (default: the cache)")
    add_force(parser)
    parser.add_argument(
        "--junit", type=Path, metavar="FILE", help="also write the results as JUnit XML"
    )


def run(arguments: Namespace, notes: Notes) -> Outcome:
    find_design_behind_dut(arguments)
    if arguments.output:
        check_output_folder(arguments.output)
    recording = read_input(arguments)
    resolved = read_design(arguments, notes, recording)
    if arguments.junit:
        check_file(arguments.junit, resolved.sources)

    from zoomfft.cores.simulation import simulate

    result = simulate(
        resolved.design,
        recording,
        stimulus=arguments.stimulus,
        simulator=arguments.simulator,
        full=arguments.full,
        seed=arguments.seed,
        waves=arguments.waves,
        dut=arguments.dut,
        top=arguments.top,
        ports=arguments.ports,
        netlist=arguments.netlist,
        output=arguments.output,
        force=arguments.force,
        junit=arguments.junit,
    )
    notes.add(recording.notes if recording else [])
    return Outcome(result.text(), result.as_dict(), result.passed)
