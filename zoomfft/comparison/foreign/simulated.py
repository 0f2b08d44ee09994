"""Someone else's core against floating point, from its Verilog or VHDL."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path

from zoomfft.cores.port_maps import Ports, map_file, map_keys
from zoomfft.cores.simulation import check_cocotb
from zoomfft.designs.inputs import Samples
from zoomfft.designs.loading import check_design
from zoomfft.model.design.design import Design
from zoomfft.model.foreign.capture import Stated
from zoomfft.model.foreign.scope import check_comparable
from zoomfft.system.paths import FilePath

from ..folder import check_report
from .job import compare_core
from .result import CoreComparison


def compare_simulated(
    design: Design,
    samples: Samples | None,
    *,
    stimulus: str | None,
    dut: FilePath | Sequence[FilePath],
    top: str | None,
    ports: Ports | None,
    simulator: str | None,
    stated: Stated,
    output: FilePath | None,
    force: bool,
) -> CoreComparison:
    """What is `stated` here goes before what the port map states."""
    check_design(design)
    check_cocotb()
    from zoomfft.sim.foreign.core import simulated_core
    from zoomfft.sim.run.dut import dut_files

    files = dut_files(dut, top=top, ports=ports, simulator=simulator)
    check_comparable(design)
    if output is not None:
        check_report(Path(output), [*files, map_file(ports)], force=force)
    given = {name: value for name, value in asdict(stated).items() if value is not None}
    with simulated_core(design, files, top, map_keys(ports), simulator) as core:
        return compare_core(
            design,
            core.play,
            name=core.name,
            samples=samples,
            stimulus=stimulus,
            stated=replace(core.ports.stated, **given),
            output=output,
            force=force,
        )
