"""The picture of an analysis: the full band, the zoomed band with its tones, and a waterfall."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from zoomfft.model.analysis import Spectrum
from zoomfft.model.analysis.arrays import Flags, Floats
from zoomfft.reports.plotting import BLUE, INK, ORANGE, RED, hertz_axis, label, legend, new_figure
from zoomfft.reports.text import frequency_text

from .result import Findings
from .tables import bins_text, source_name, tone_spacing

_MOST_LABELS = 6
#: The share of the plot's width and height that a tone's label takes.
_LABEL_WIDTH, _LABEL_HEIGHT = 0.12, 0.11
_DEEPEST_DB = 150
_WATERFALL_COLUMNS = 900


def analysis_figure(analysis: Findings) -> Figure:
    heights = [2, 3.4, 2.8] if analysis.full_band else [3.4, 2.8]
    figure, rows = new_figure(len(heights), height=9.6 if analysis.full_band else 7.2)
    grid = rows[0].get_gridspec()
    assert grid
    grid.set_height_ratios(heights)
    if analysis.full_band:
        _draw_full_band(rows[0], analysis.full_band, analysis)
    _draw_zoomed(rows[-2], analysis)
    _draw_waterfall(rows[-1], analysis)
    for axes in rows:
        hertz_axis(axes)
    return figure


def _draw_full_band(axes: Axes, spectrum: Spectrum, analysis: Findings) -> None:
    (low, high), rate = analysis.band, spectrum.axis.sample_rate
    axes.plot(spectrum.frequencies, spectrum.power, color=BLUE, linewidth=0.6)
    # An undersampled band lies in the record as its alias.
    moved = rate * round((low + high) / 2 / rate) if analysis.design.undersampled else 0
    name = "zoomed band, as its alias" if moved else "zoomed band"
    low, high = low - moved, high - moved
    if spectrum.axis.real and high <= 0:
        low, high = -high, -low
    # The edge keeps a narrow band visible. A complex band may reach round the spectrum's end.
    for shift in (0, -rate, rate):
        axes.axvspan(
            low + shift,
            high + shift,
            facecolor=(ORANGE, 0.22),
            edgecolor=ORANGE,
            linewidth=1.2,
            label=None if shift else name,
        )
    left, right = spectrum.axis.clean_band
    margin = (right - left) / 100
    axes.set_xlim(left - margin, right + margin)
    axes.set_ylim(_level_limits(spectrum.power, headroom=0.08))
    name = source_name(analysis)
    title = f"Full band of {name if len(name) < 52 else name[:48] + '...'}"
    radio = analysis.rf_frequency
    origin = "" if radio is None else f"From {EngFormatter('Hz').format_data(radio)}"
    label(axes, title=title.replace("The array", "the array"), x=origin, y="dBFS")
    legend(axes)


def _draw_zoomed(axes: Axes, analysis: Findings) -> None:
    spectrum = analysis.spectrum
    shown = _shown(spectrum, analysis.band)
    frequencies, levels = spectrum.frequencies[shown], spectrum.power[shown]
    highest = [tone.level for tone in analysis.tones]
    if analysis.peak_hold:
        axes.plot(frequencies, spectrum.peak[shown], color=ORANGE, linewidth=0.8, label="peak")
        highest.append(spectrum.peak[shown].max())
    name = "average" if spectrum.frame_count > 1 else "spectrum"
    axes.plot(frequencies, levels, color=BLUE, linewidth=0.9, label=name)
    axes.set_xlim(analysis.band)
    axes.set_ylim(_level_limits(np.append(levels, highest), headroom=0.2))
    for resonance, marker, name in ((False, "o", "tone"), (True, "D", "resonance")):
        tones = [tone for tone in analysis.tones if tone.resonance == resonance]
        if tones:
            axes.plot(
                [_position(analysis, tone.frequency) for tone in tones],
                [tone.level for tone in tones],
                marker,
                color=RED,
                markersize=4.5,
                markerfacecolor="none" if resonance else RED,
                clip_on=False,
                label=name,
            )
    _label_tones(axes, analysis)
    title = "From the core" if analysis.dump else "Zoomed"
    label(axes, title=f"{title}: {bins_text(analysis)}", y="dBFS")
    legend(axes)


def _label_tones(axes: Axes, analysis: Findings) -> None:
    """The strongest ones, where there is room."""
    (low, high), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    taken: list[tuple[float, float]] = []
    for tone in analysis.tones:
        position = _position(analysis, tone.frequency)
        x, y = (position - low) / (high - low), (tone.level - bottom) / (top - bottom)
        if len(taken) == _MOST_LABELS or not (room := _room(x, y, taken)):
            continue
        side, above = room
        taken.append((x + side * _LABEL_WIDTH / 2, y if above else y - _LABEL_HEIGHT))
        frequency = frequency_text(tone.frequency, tone_spacing(analysis) / 10)
        axes.annotate(
            f"{frequency}\n{tone.level:z.1f} dBFS",
            (position, tone.level),
            xytext=(0, 6) if above else (7 * side, 3),
            textcoords="offset points",
            ha={-1: "right", 0: "center", 1: "left"}[side],
            va="bottom" if above else "top",
            fontsize=8,
            color=INK,
            bbox={"facecolor": "white", "alpha": 0.75, "edgecolor": "none", "pad": 1},
        )


def _room(x: float, y: float, taken: list[tuple[float, float]]) -> tuple[int, bool] | None:
    """Where a label fits: left of, centred on or right of its tone (-1, 0, 1), and if above it."""

    def in_the_way(side: int, foot: float) -> list[float]:
        middle = x + side * _LABEL_WIDTH / 2
        return [
            x0
            for x0, y0 in taken
            if abs(middle - x0) < _LABEL_WIDTH and abs(foot - y0) < _LABEL_HEIGHT
        ]

    inwards = int(x < _LABEL_WIDTH / 2) - int(x > 1 - _LABEL_WIDTH / 2)
    if not (others := in_the_way(inwards, y)):
        return inwards, True
    away = 1 if x > others[0] else -1
    fits = 0 < x + away * _LABEL_WIDTH < 1 and not in_the_way(away, y - _LABEL_HEIGHT)
    # Among many tones, a label at the side could be taken for a neighbour's.
    return (away, False) if fits and len(taken) == 1 else None


def _draw_waterfall(axes: Axes, analysis: Findings) -> None:
    history = analysis.history
    shown = _shown(history, analysis.band)
    frequencies, levels = history.frequencies[shown], history.waterfall[:, shown]
    # Where bins outnumber pixels, each pixel shows its highest, so that no line is lost.
    firsts = np.arange(0, len(frequencies), -(-len(frequencies) // _WATERFALL_COLUMNS))
    levels = np.maximum.reduceat(levels, firsts, axis=1)
    edges = np.append(frequencies[firsts], frequencies[-1] + history.bin_spacing)
    duration = analysis.samples / history.axis.source_rate
    top = float(levels.max())
    bottom = min(max(float(np.percentile(levels, 20)), top - _DEEPEST_DB), top - 20)
    mesh = axes.pcolormesh(
        edges - history.bin_spacing / 2,
        _time_edges(history.times, duration),
        levels,
        cmap="viridis",
        vmin=bottom,
        vmax=top,
    )
    axes.set_xlim(analysis.band)
    axes.invert_yaxis()
    axes.grid(visible=False)
    axes.yaxis.set_major_formatter(EngFormatter(unit="s"))
    scale = axes.figure.colorbar(mesh, ax=axes, pad=0.015, aspect=25)
    scale.set_label("dBFS", color=INK)
    scale.ax.tick_params(labelsize=9)
    label(axes, title="Waterfall", y="Time")


def _shown(spectrum: Spectrum, band: tuple[float, float]) -> Flags:
    """The bins in the band, and the next on each side, so that a trace reaches the plot's edge."""
    low, high = band[0] - spectrum.bin_spacing, band[1] + spectrum.bin_spacing
    return (spectrum.frequencies > low) & (spectrum.frequencies < high)


def _position(analysis: Findings, frequency: float) -> float:
    """Where a tone is on the axis, which may run on past half the sample rate."""
    rate = analysis.spectrum.axis.source_rate
    return frequency + rate * round((sum(analysis.band) / 2 - frequency) / rate)


def _level_limits(levels: Floats, headroom: float) -> tuple[float, float]:
    top = float(levels.max())
    bottom = min(max(float(np.percentile(levels, 3)) - 6, top - _DEEPEST_DB), top - 30)
    return bottom, top + headroom * (top - bottom)


def _time_edges(middles: Floats, duration: float) -> Floats:
    if len(middles) == 1:
        return np.array([0, duration])
    between = (middles[1:] + middles[:-1]) / 2
    return np.concatenate([[2 * middles[0] - between[0]], between, [2 * middles[-1] - between[-1]]])
