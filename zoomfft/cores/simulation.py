"""The Verilog against the model, on the built-in checks or on any input."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from zoomfft.designs.inputs import Samples, as_recording, check_length, check_one_input, read_whole
from zoomfft.designs.loading import check_design
from zoomfft.model.design.design import Design
from zoomfft.model.fixed import Codes
from zoomfft.model.support.errors import ZoomfftError
from zoomfft.sim import stimuli
from zoomfft.sim.run.result import Result
from zoomfft.system.paths import FilePath

from .port_maps import Ports, map_file, map_keys


def simulate(
    design: Design,
    samples: Samples | None = None,
    *,
    stimulus: str | None = None,
    simulator: str | None = None,
    full: bool = False,
    seed: int = 1,
    waves: bool = False,
    dut: FilePath | Sequence[FilePath] = (),
    top: str | None = None,
    ports: Ports | None = None,
    netlist: str | None = None,
    output: FilePath | None = None,
    force: bool = False,
    junit: FilePath | None = None,
) -> Result:
    """Check the design's Verilog against its model under cocotb, bit for bit.

    The result has not `passed` if the core is wrong, and is not `complete` if a part was skipped.

    - `samples`: an array, a path or a `Recording`. `stimulus` names a built-in signal instead. With
      neither, the built-in checks run.
    - `simulator`: `"icarus"` or `"verilator"`. By default Verilator runs, and then Icarus briefly.
    - `full`: lift the time limits.
    - `seed`: the same seed repeats a run.
    - `dut`, `top`: your own Verilog files and their top module, instead of the generated core.
    - `ports`: a [port map](other-cores.md#the-port-map) for those, as a path or a dictionary.
    - `netlist`: a target of `synthesize`, to run what Yosys makes of the Verilog.
    - `waves`, `output`: record every signal; keep the log and the waves in this folder.
    - `force`: also replace files there that zoomfft did not write, or that were changed.
    - `junit`: write JUnit XML to this file.
    """
    check_design(design)
    check_cocotb()
    from zoomfft.sim.foreign import simulation as mapped
    from zoomfft.sim.run import runner

    check_one_input(samples, stimulus)
    codes: Codes | Iterable[Codes] | None = None
    inputs: list[Path | None] = []
    if stimulus is not None:
        codes = stimuli.stimulus(design, stimulus, seed=seed)
    elif samples is not None:
        recording = as_recording(design, samples)
        check_length(design, recording.length)
        inputs.append(recording.path)
        if ports is None:
            codes = recording.chunks(design.input.width)
        else:
            codes = read_whole(design, recording, mapped.MAX_SAMPLES, "sim --ports")
    run: Callable[..., Result] = runner.simulate
    if ports is not None:
        run = partial(mapped.simulate, ports=map_keys(ports))
        inputs.append(map_file(ports))
    return run(
        design,
        samples=codes,
        simulator=simulator,
        full=full,
        seed=seed,
        waves=waves,
        dut=dut,
        top=top,
        netlist=netlist,
        folder=output,
        force=force,
        junit=junit,
        inputs=inputs,
    )


def check_cocotb() -> None:
    if not (find_spec("cocotb") and find_spec("cocotbext")):
        raise ZoomfftError(
            "simulation needs cocotb and cocotbext-axi, which zoomfft brings along only where "
            "cocotb has a wheel. Use Python 3.11 to 3.14, and pip install cocotb cocotbext-axi, "
            "which may need a C++ compiler. The test bench that `zoomfft verilog` writes needs "
            "neither."
        )
