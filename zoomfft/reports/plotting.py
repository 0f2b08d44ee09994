"""The look that every plot shares, and the way to a PNG file.

Figures are made without pyplot, so they need no screen and leave the caller's settings alone.
"""

import io

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, ScalarFormatter
from numpy.typing import ArrayLike, NDArray

# These stay apart for readers with any common colour blindness.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = (
    "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9"
)  # fmt: skip
COLORS = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY)
INK, GREY, SHADE = "#222222", "#777777", "#ececec"
PASSBAND = "#d9f0e6"

DOTS_PER_INCH = 120
_AXIS_LABELS = {"Hz": "Frequency", "bin": "Bin", "sample": "Output sample"}


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Jupyter shows a plain figure only once pyplot has been used."""
        return png(self)


def new_figure(rows: int = 1, *, height: float = 4.2) -> tuple[Figure, list[Axes]]:
    """A figure `height` inches high, with `rows` plots one above the other."""
    figure = _Figure(figsize=(9, height), dpi=DOTS_PER_INCH, layout="constrained")
    return figure, [styled(figure.add_subplot(rows, 1, row + 1)) for row in range(rows)]


def styled(axes: Axes) -> Axes:
    axes.set_prop_cycle(color=COLORS)
    axes.grid(color="#dddddd", linewidth=0.6)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(GREY)
    axes.tick_params(color=GREY, labelcolor=INK, labelsize=9)
    return axes


def label(axes: Axes, *, title: str = "", x: str = "", y: str = "") -> None:
    """The text may be the user's: a dollar sign in it stays a dollar sign."""
    axes.set_title(title, loc="left", fontsize=11, fontweight="bold", color=INK, parse_math=False)
    axes.set_xlabel(x, color=INK, parse_math=False)
    axes.set_ylabel(y, color=INK, parse_math=False)


def legend(axes: Axes) -> None:
    """In a row above the plot's right end, where it hides no data."""
    entries = len(axes.get_legend_handles_labels()[1])
    axes.legend(
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=entries,
        frameon=False,
        fontsize=9,
        borderaxespad=0.1,
        columnspacing=1.2,
        handlelength=1.4,
    )


def legend_below(figure: Figure, columns: int = 5) -> None:
    """One for all its plots, where there is room for longer entries."""
    pairs = (zip(*axes.get_legend_handles_labels(), strict=True) for axes in figure.axes)
    entries = {text: handle for own in pairs for handle, text in own}
    figure.legend(
        entries.values(),
        entries,
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        fontsize=9,
    )


def target_line(axes: Axes, level: float, text: str) -> None:
    axes.axhline(level, color=RED, linestyle="--", linewidth=1, label=text)


def frequency_axis(axes: Axes, unit: str, low: float, high: float) -> None:
    axes.set_xlim(low, high)
    axes.set_xlabel(_AXIS_LABELS.get(unit, f"Frequency, {unit}"))
    if unit == "Hz":
        hertz_axis(axes)


def hertz_axis(axes: Axes) -> None:
    """Mark the x axis in Hz, kHz or MHz, with enough digits for its limits. Set those first."""
    low, high = axes.get_xlim()
    # EngFormatter keeps six digits, too few for a narrow band far from 0 Hz.
    if abs(high - low) > 1e-3 * max(abs(low), abs(high)):
        axes.xaxis.set_major_formatter(EngFormatter(unit="Hz"))
    else:
        formatter = ScalarFormatter(useOffset=False)
        formatter.set_scientific(False)
        axes.xaxis.set_major_formatter(formatter)
        axes.locator_params(axis="x", nbins=6)
        axes.set_xlabel(f"{axes.get_xlabel()} (Hz)".strip())


def power_decibels(power: ArrayLike, floor: float = -300) -> NDArray[np.float64]:
    """10 log10, with a floor that keeps silence on the plot."""
    return np.asarray(10 * np.log10(np.maximum(power, 10 ** (floor / 10))), np.float64)


def png(figure: Figure) -> bytes:
    """The same bytes for the same figure."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", facecolor="white", metadata={"Software": None})
    return buffer.getvalue()
