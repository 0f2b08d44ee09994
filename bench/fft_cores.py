"""Accuracy, area and clock rate of 1024-point FFT cores, and a plot of SQNR against width.

Accuracy is taken from the bit-exact models, which the tests hold equal to the Verilog.
"""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np
from amaranth.back import verilog
from maia_hdl.fft import FFT
from matplotlib.figure import Figure

import zoomfft
from bench.tables import COSTS, costs, row, table
from zoomfft.hdl.synthesis import Synthesis, synthesize
from zoomfft.model.options import Order
from zoomfft.model.streams.stream import bin_numbers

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
    **{f"{n} lanes": {"samples_per_clock": n} for n in (2, 4, 8)},
    "2 lanes, natural order": {"samples_per_clock": 2, "order": "natural"},
    **{f"`max_multipliers = {n}`": {"max_multipliers": n} for n in (9, 6, 0)},
}

#: Samples in; bins out in natural order, as DFT / N with full scale 1.
Transform = Callable[[np.ndarray], np.ndarray]


def ours(design: zoomfft.Design) -> Transform:
    return lambda samples: zoomfft.Model(design).run(samples).values[:, np.argsort(design.bins)]


def exact(samples: np.ndarray) -> np.ndarray:
    return np.fft.fft((samples @ [1, 1j]).reshape(-1, SIZE) / 32768, norm="forward")


def sqnr(transform: Transform, samples: np.ndarray) -> float:
    error = transform(samples) - exact(samples)
    return 20 * np.log10(np.linalg.norm(exact(samples)) / np.linalg.norm(error))


def ideal(width: int) -> Transform:
    return lambda samples: np.round(exact(samples) * 2 ** (width - 1)) / 2 ** (width - 1)


def core_row(name: str, width: int, transform: Transform, cost: Synthesis) -> None:
    bias = (transform(NOISE) - exact(NOISE)).mean() * 2 ** (width - 1)
    noise = f"{sqnr(transform, NOISE):.1f} ({sqnr(ideal(width), NOISE):.1f})"
    worst_bias = f"{max(bias.real, bias.imag, key=abs):+.3f}"
    row(name, width, noise, sqnr(transform, TONE), worst_bias, *costs(cost))


def variant_row(name: str, keys: dict[str, object], target: str) -> None:
    design = zoomfft.design(core="fft", **keys)
    row(
        name,
        sqnr(ours(design.continuous), NOISE),
        *costs(zoomfft.synthesize(design, target=target)),
    )


def maia_row(name: str, truncates: list[list[int]]) -> None:
    core = FFT(16, 10, "R22", truncates=truncates, butterfly_storage="bram")
    width = len(core.re_out)

    def transform(samples: np.ndarray) -> np.ndarray:
        re, im = core.model(*samples.T)
        bins = (re + 1j * im).reshape(-1, SIZE)[:, bin_numbers(SIZE, Order.REVERSED)]
        return bins / 2 ** (width - 1)

    ports = [core.clken, core.re_in, core.im_in, core.re_out, core.im_out, core.out_last]
    text = verilog.convert(core, name="maia", ports=ports, emit_src=False)
    # Its ram_style attributes are for Xilinx parts, and stop the synthesis for ECP5.
    text = re.sub(r"\(\* ram_style = [^*]*\*\)", "", text)
    core_row(name, width, transform, synthesize(text, "maia", clock="clk"))


def plot_widths() -> None:
    widths = range(10, 27, 2)
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    absolute, shortfall = figure.subplots(1, 2)
    best = np.array([sqnr(ideal(width), NOISE) for width in widths])
    absolute.plot(widths, best, "k--", linewidth=1, label="ideal: rounded once")
    for label, keys in [
        ("pipelined", {}),
        ("in-place", {"architecture": "in-place"}),
        ("pipelined, guard_bits = 3", {"guard_bits": 3}),
    ]:
        designs = [zoomfft.design(core="fft", output_width=width, **keys) for width in widths]
        reached = np.array([sqnr(ours(design), NOISE) for design in designs])
        absolute.plot(widths, reached, ".-", label=label)
        shortfall.plot(widths, best - reached, ".-")
    absolute.set(xlabel="output_width", ylabel="SQNR on noise (dB)")
    shortfall.set(xlabel="output_width", ylabel="short of ideal (dB)", ylim=(0, 2))
    absolute.legend(frameon=False, loc="lower right")
    for axes in (absolute, shortfall):
        axes.grid(alpha=0.3)
    figure.savefig(PLOT, dpi=110)


def main() -> None:
    plot_widths()
    table("Core", "Output bits", "Noise SQNR (ideal)", "Tone SQNR", "Bias, LSB", *COSTS)
    for name, keys in CORES.items():
        design = zoomfft.design(core="fft", **keys)
        core_row(f"zoomfft {name}", design.output.width, ours(design), zoomfft.synthesize(design))
    maia_row("maia-hdl 0.6.2", [[1, 1]] * 5)
    maia_row("maia-hdl 0.6.2, growing", [[0, 1]] * 5)

    table("With", "Noise SQNR", *COSTS)
    for name, keys in VARIANTS.items():
        variant_row(name, NARROW | keys, "ecp5")

    table("`multiplier`", "Noise SQNR", *COSTS)
    for size in ("18x18", "25x18"):
        variant_row(f"`{size}`", {"order": "reversed", "multiplier": size}, "xc7")


if __name__ == "__main__":
    main()
