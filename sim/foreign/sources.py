"""A user's files as one simulator reads them: their ports, and the player built around them."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from zoomfft.reports.templates import templates

from ..run.build import build
from ..run.dut import read_verilog
from ..run.ghdl import Ghdl
from ..run.simulators import CannotCompile, Simulator
from .port_map import Parameter, quoted_number
from .script import pace
from .wiring import Drive, Seen, Wiring


class Request(NamedTuple):
    files: Sequence[Path]
    top: str | None
    #: The top module, if the files have several outermost ones and this is among them.
    likely_top: str
    parameters: dict[str, Parameter]

    @property
    def homes(self) -> list[Path]:
        """Where the core's tables may lie."""
        return list(dict.fromkeys([Path.cwd(), *(file.absolute().parent for file in self.files)]))


class Verilog:
    def __init__(self, tool: Simulator, request: Request) -> None:
        self.tool = tool
        self._literals = {name: _in_verilog(value) for name, value in request.parameters.items()}
        self._text, self.top, self.pins = read_verilog(
            request.files, request.top, request.likely_top, tool, self._literals
        )
        #: A table that is missing shows only when the simulation starts.
        self.reads_tables = "$readmem" in self._text
        self.homes = request.homes

    def build(self, wiring: Wiring, *, waves: bool) -> Path:
        player = _player("player.v.jinja", wiring, top=self.top, parameters=self._literals)
        return build(self.tool, player, self._text, waves=waves)


class Vhdl:
    """GHDL's library lies in `folder`, which must last as long as this."""

    reads_tables = False

    def __init__(self, tool: Ghdl, request: Request, folder: Path) -> None:
        self.tool, self._folder = tool, folder
        self._literals = {name: _in_vhdl(value) for name, value in request.parameters.items()}
        self.top = tool.read([file.absolute() for file in request.files], request.top, folder)
        refusals = []
        for home in request.homes:  # VHDL opens its tables as it elaborates
            try:
                self.pins, self._elements = tool.pins(self.top, folder, home, self._literals)
            except CannotCompile as refusal:
                refusals.append(refusal)
            else:
                self.homes = [home]
                return
        raise refusals[-1]

    def build(self, wiring: Wiring, *, waves: bool) -> Path:
        names = {"top": self.top, "parameters": self._literals, "elements": self._elements}
        player = self._folder / "player.vhd"
        player.write_text(_player("player.vhd.jinja", wiring, **names), encoding="utf-8")
        self.tool.build(player, self._folder)
        return self._folder


def _player(template: str, wiring: Wiring, **names: object) -> str:
    held = Drive.RESET.mask if wiring.ports.strobed else Drive.RESET.mask | Drive.ENABLE.mask
    return (
        templates("zoomfft.sim.foreign")
        .get_template(template)
        .render(wiring=wiring, pace=pace(wiring), held=held, Drive=Drive, Seen=Seen, **names)
    )


def _in_verilog(value: Parameter) -> str:
    if isinstance(value, str):
        # As text, "14" would be the number that its two characters make.
        number = quoted_number(value)
        return f'"{value}"' if number is None else _in_verilog(number)
    if isinstance(value, float):
        return repr(value)
    if value.bit_length() < 32:
        return str(int(value))
    width = max(value.bit_length() + 1, 64)
    return f"{width}'sh{value % (1 << width):x}"


def _in_vhdl(value: Parameter) -> str:
    if isinstance(value, str):
        return f'"{value}"'
    return f"{value:.17e}" if isinstance(value, float) else str(value).lower()
