"""Accuracy, area and clock rate of 1024-point FFT cores, and a plot of SQNR against width.

`compare` measures them all: the others' from their Verilog, and ours from the bit-exact model.
"""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
from amaranth.back import verilog
from maia_hdl.fft import FFT
from matplotlib.figure import Figure

import zoomfft
from bench.tables import (
    COSTS,
    SEEDS,
    TARGET,
    Target,
    costs,
    median_of_seeds,
    print_tables,
    row,
    table,
)
from zoomfft.comparison.foreign.result import CoreComparison
from zoomfft.hdl.synthesis import Synthesis, synthesize
from zoomfft.hdl.synthesis.reports import read_timing
from zoomfft.hdl.synthesis.targets import TARGETS
from zoomfft.system.programs import find_program

SIZE, FRAMES = 1024, 16
NOISE = np.random.default_rng(0).integers(-16384, 16384, (FRAMES * SIZE, 2))
_PHASE = 2 * np.pi * 100.37 / SIZE * np.arange(FRAMES * SIZE)
TONE = np.round(0.89 * 32768 * np.stack([np.cos(_PHASE), np.sin(_PHASE)], 1)).astype(int)
PLOT = Path(__file__).parent.parent / "docs/images/sqnr_against_width.png"

NARROW = {"output_width": 16, "order": "reversed"}
CORES = {
    "pipelined": NARROW,
    "pipelined, 22 bits": NARROW | {"output_width": 22},
    "pipelined, 22 bits, natural order": {"output_width": 22},
    "pipelined, 3 guard bits": NARROW | {"guard_bits": 3},
    "in-place": {"output_width": 16, "architecture": "in-place"},
    "in-place, 32 clocks a sample": {"output_width": 16, "clocks_per_sample": 32},
}
#: Each is the first of those, with other keys.
VARIANTS = {
    "Natural order": {"order": "natural"},
    "Packets, and 8 sizes": {"framing": "packet", "runtime": {"fft_size": "8:1024:x2"}},
    "2 lanes": {"samples_per_clock": 2},
    "2 lanes, natural order": {"samples_per_clock": 2, "order": "natural"},
    **{f"`max_multipliers = {n}`": {"max_multipliers": n} for n in (9, 6, 0)},
}
#: For the first core, by its lanes. 16 at 125 MHz are 2 GS/s.
FAST_STREAMS = {
    1: Target(170, luts=2500, flip_flops=3000),
    4: Target(160, luts=9000),
    8: Target(155, luts=16500),
    16: Target(125),
}
MAIA_PORTS = {
    "clock": "clk",
    "reset": "rst",
    "enable": "clken",
    "input": {"re": "re_in", "im": "im_in"},
    "output": {"re": "re_out", "im": "im_out", "last": "out_last"},
}

#: A core's error on some samples.
Measure = Callable[[np.ndarray], CoreComparison]


def modelled(design: zoomfft.Design) -> Measure:
    def measure(samples: np.ndarray) -> CoreComparison:
        codes = zoomfft.Model(design).process(samples).reshape(-1, 2)
        return zoomfft.compare(design, samples, captured=codes)

    return measure


def noise_sqnr(design: zoomfft.Design) -> float:
    return modelled(design.continuous)(NOISE).input.signal_to_error


def ideal_sqnr(width: int) -> float:
    """On the noise, of the exact result rounded once."""
    exact = np.fft.fft((NOISE @ [1, 1j]).reshape(-1, SIZE), norm="forward") * 2.0 ** (width - 16)
    return 20 * np.log10(np.linalg.norm(exact) / np.linalg.norm(np.round(exact) - exact))


def core_row(name: str, width: int, measure: Measure, cost: Synthesis) -> None:
    noise, tone = measure(NOISE), measure(TONE)
    beside_ideal = f"{noise.input.signal_to_error:.1f} ({ideal_sqnr(width):.1f})"
    row(name, width, beside_ideal, tone.input.signal_to_error, f"{noise.bias:+z.2f}", *costs(cost))


def variant_row(name: str, keys: dict[str, object], target: str) -> None:
    design = zoomfft.design(core="fft", **keys)
    row(name, noise_sqnr(design), *costs(zoomfft.synthesize(design, target=target)))


def zoomfft_row(name: str, synthesize: Callable[..., Synthesis]) -> None:
    design = zoomfft.design(core="fft", **CORES[name])
    core_row(f"zoomfft {name}", design.output.width, modelled(design), synthesize(design))


def maia_row(name: str, truncates: list[list[int]], synthesize: Callable[..., Synthesis]) -> None:
    core = FFT(16, 10, "R22", truncates=truncates, butterfly_storage="bram")
    ports = [core.clken, core.re_in, core.im_in, core.re_out, core.im_out, core.out_last]
    text = verilog.convert(core, name="maia", ports=ports, emit_src=False)
    # Its ram_style attributes are for Xilinx parts, and stop the synthesis for ECP5.
    text = re.sub(r"\(\* ram_style = [^*]*\*\)", "", text)
    width = len(core.re_out)
    design = zoomfft.design(core="fft", **NARROW | {"output_width": width})
    with TemporaryDirectory() as folder:
        (file := Path(folder, "maia.v")).write_text(text)
        measure = partial(zoomfft.compare, design, dut=file, ports=MAIA_PORTS)
        core_row(name, width, measure, synthesize(text, "maia", clock="clk"))


def plot_widths() -> None:
    widths = range(10, 27, 2)
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    absolute, shortfall = figure.subplots(1, 2)
    best = np.array([ideal_sqnr(width) for width in widths])
    absolute.plot(widths, best, "k--", linewidth=1, label="ideal: rounded once")
    for label, keys in [
        ("pipelined", {}),
        ("in-place", {"architecture": "in-place"}),
        ("pipelined, guard_bits = 3", {"guard_bits": 3}),
    ]:
        designs = [zoomfft.design(core="fft", output_width=width, **keys) for width in widths]
        reached = np.array([noise_sqnr(design) for design in designs])
        absolute.plot(widths, reached, ".-", label=label)
        shortfall.plot(widths, best - reached, ".-")
    absolute.set(xlabel="output_width", ylabel="SQNR on noise (dB)")
    shortfall.set(xlabel="output_width", ylabel="short of ideal (dB)", ylim=(0, 2))
    absolute.legend(frameon=False, loc="lower right")
    for axes in (absolute, shortfall):
        axes.grid(alpha=0.3)
    figure.savefig(PLOT, dpi=110)


def cores() -> None:
    """The first row of each maker is the median of the seeds."""
    table("Core", "Output bits", "Noise SQNR (ideal)", "Tone SQNR", "Bias, LSB", *COSTS)
    first, *others = CORES
    zoomfft_row(first, partial(median_of_seeds, zoomfft.synthesize))
    for name in others:
        zoomfft_row(name, zoomfft.synthesize)
    maia_row("maia-hdl 0.6.2", [[1, 1]] * 5, partial(median_of_seeds, synthesize))
    maia_row("maia-hdl 0.6.2, growing", [[0, 1]] * 5, synthesize)


def static_mhz(cost: Synthesis, seed: int) -> float:
    """The same netlist under nextpnr's other placer, which moves multipliers and logic together.

    `synth` does not offer it, since on a small core it may never settle.
    """
    target, name = TARGETS[cost.target], f"static{seed}"
    report = Path(cost.folder, f"{name}.json")
    if not report.exists():
        options = f"--placer static --seed {seed} --timing-allow-fail --report {report.name}"
        arguments = f"{target.placer_options} {options} --json net.json".split()
        find_program(target.placer).run(arguments, report.parent, name, timeout=7200)
    return read_timing(report)[0]


def fast_streams() -> None:
    table("Lanes", "GS/s", *COSTS, *TARGET, "MHz, static placer")
    for lanes, target in FAST_STREAMS.items():
        design = zoomfft.design(core="fft", **NARROW, samples_per_clock=lanes)
        cost = median_of_seeds(zoomfft.synthesize, design)
        rate = f"{lanes * cost.fmax_mhz / 1000:.2f}"
        first = zoomfft.synthesize(design)
        static = median(static_mhz(first, seed) for seed in SEEDS) if lanes > 1 else None
        row(lanes, rate, *costs(cost), *target.judge(cost), static)


def options() -> None:
    table("With", "Noise SQNR", *COSTS)
    for name, keys in VARIANTS.items():
        variant_row(name, NARROW | keys, "ecp5")


def multipliers() -> None:
    table("`multiplier`", "Noise SQNR", *COSTS)
    for size in ("18x18", "25x18"):
        variant_row(f"`{size}`", {"order": "reversed", "multiplier": size}, "xc7")


if __name__ == "__main__":
    print_tables(__doc__, plot_widths, cores, options, multipliers, fast_streams)
