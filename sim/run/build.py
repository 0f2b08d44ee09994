"""Compiles a core inside the harness, once for each content."""

import hashlib
import inspect
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path

from cocotb_tools import config

from zoomfft.hdl.bus.ports import BUS_PORTS, ports
from zoomfft.model.support.files import atomic_writer, cache_folder
from zoomfft.reports.templates import templates

from ..harness.files import control_bytes, keep_bytes
from .job import Job
from .simulators import Simulator


def harness_verilog(job: Job, top: str, probes: object = None) -> str:
    design = job.design
    width = {name: port.width for name, port in ports(design).items()}
    longest_gap = design.clocks_per_sample
    if longest_gap is None:  # a core that takes its frames in bursts sets its own pace
        _, longest_gap = job.timings[job.usual.point]
    template = templates("zoomfft.sim.harness").get_template("harness.v.jinja")
    return template.render(
        top=top,
        probes=probes,
        width=width,
        nco=ports(design).get("m_axis_nco_tdata"),
        sample_bits=ports(design)["s_axis_data_tdata"].field_mask,
        config_width=width.get("s_axis_config_tdata", 8),
        user_width=width.get("m_axis_data_tuser", 8),
        reload_width=width.get("s_axis_reload_tdata", 8),
        id_width=width.get("m_axis_data_tid", 1),
        keep_width=width.get("m_axis_data_tkeep", 1),
        keep_bytes=keep_bytes(design),
        control_width=8 * control_bytes(design),
        bus=[port for port in BUS_PORTS if port.name in width],
        clocks_per_sample=longest_gap,
        lanes=design.samples_per_clock,
        generated=job.generated,
        pacing=job.pacing,
        two_clocks=bool(design.input_clock_frequency),
        can_stop=design.can_stop,
    )


def build(simulator: Simulator, harness: str, verilog: str, *, waves: bool) -> Path:
    """The folder of the compiled simulation.

    It appears whole or not at all, so several processes may ask for the same one at once.
    """
    sources = {"harness.v": harness, "core.v": verilog}
    recipe = inspect.getsource(type(simulator))
    content = (sources, simulator, recipe, waves, metadata.version("cocotb"), config.libs_dir)
    folder = cache_folder("builds") / hashlib.sha256(repr(content).encode()).hexdigest()[:24]
    product = folder / simulator.product
    if not product.exists():
        with scratch_folder() as scratch:
            for name, text in sources.items():
                (scratch / name).write_text(text + "\n", encoding="utf-8")
            simulator.build(list(sources), scratch, waves=waves)
            with atomic_writer(product) as file, (scratch / simulator.product).open("rb") as built:
                shutil.copyfileobj(built, file)
                Path(file.name).chmod(0o755)
    return folder


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A temporary folder with no space in its path, since make refuses to work in one."""
    usual = Path(tempfile.gettempdir()).resolve()
    parent = "/tmp" if " " in str(usual) and Path("/tmp").is_dir() else usual
    with tempfile.TemporaryDirectory(prefix="zoomfft-", dir=parent) as name:
        yield Path(name)
