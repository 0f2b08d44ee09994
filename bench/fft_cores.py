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
from zoomfft.hdl.synthesis import Synthesis, synthesize
from zoomfft.model.options import Order
from zoomfft.model.parts.stream import bin_numbers

SIZE, FRAMES = 1024, 16
NOISE = np.random.default_rng(0).integers(-16384, 16384, (FRAMES * SIZE, 2))
_PHASE = 2 * np.pi * 100.37 / SIZE * np.arange(FRAMES * SIZE)
TONE = np.round(0.89 * 32768 * np.stack([np.cos(_PHASE), np.sin(_PHASE)], 1)).astype(int)
PLOT = Path(__file__).parent.parent / "docs/images/sqnr_against_width.png"

CORES = {
    "pipelined": {"output_width": 16, "order": "reversed"},
    "pipelined, 22 bits": {"output_width": 22, "order": "reversed"},
    "pipelined, 3 guard bits": {"output_width": 16, "order": "reversed", "guard_bits": 3},
    "in-place": {"output_width": 16, "architecture": "in-place"},
    "in-place, 32 clocks a sample": {"output_width": 16, "clocks_per_sample": 32},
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


def row(name: str, width: int, transform: Transform, cost: Synthesis) -> str:
    bias = (transform(NOISE) - exact(NOISE)).mean() * 2 ** (width - 1)
    cells = [
        f"{name} | {width} | {sqnr(transform, NOISE):.1f} ({sqnr(ideal(width), NOISE):.1f})",
        f"{sqnr(transform, TONE):.1f} | {max(bias.real, bias.imag, key=abs):+.3f}",
        f"{cost.multipliers} | {cost.luts} | {cost.flip_flops} | {cost.block_rams}",
        f"{cost.fmax_mhz:.0f}",
    ]
    return f"| {' | '.join(cells)} |"


def maia_row(name: str, truncates: list[list[int]]) -> str:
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
    return row(name, width, transform, synthesize(text, "maia", clock="clk"))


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
    print("| Core | Output bits | Noise SQNR (ideal) | Tone SQNR | Bias, LSB ", end="")
    print("| MULT18 | COMB | FF | DP16KD | MHz |\n" + "|---" * 10 + "|")
    for name, keys in CORES.items():
        design = zoomfft.design(core="fft", **keys)
        cost = zoomfft.synthesize(design)
        print(row(f"zoomfft {name}", design.output.width, ours(design), cost), flush=True)
    print(maia_row("maia-hdl 0.6.2", [[1, 1]] * 5), flush=True)
    print(maia_row("maia-hdl 0.6.2, growing", [[0, 1]] * 5), flush=True)


if __name__ == "__main__":
    main()
