"""The flags that name a user's own core, and the simulator."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from .arguments import SIMULATORS


def add_dut(parser: ArgumentParser, purpose: str) -> None:
    parser.add_argument(
        "--dut", type=Path, nargs="+", action="extend", default=[], metavar="FILE", help=purpose
    )
    parser.add_argument(
        "--top",
        metavar="MODULE",
        help="the top module in the --dut files (default: found from the files)",
    )
    parser.add_argument(
        "--ports",
        type=Path,
        metavar="FILE",
        help="a TOML file that says which port of that module does what (default: it has the "
        "ports of the generated core)",
    )
    parser.add_argument(
        "--simulator",
        choices=SIMULATORS,
        help="use only this simulator (default: verilator, and a short run on icarus to find "
        "unknown X values)",
    )


def find_design_behind_dut(arguments: Namespace) -> None:
    """--dut takes every file that follows it, and the design may be the last of them."""
    if not arguments.design and arguments.dut and arguments.dut[-1].suffix in (".toml", ".json"):
        arguments.design = arguments.dut.pop()
