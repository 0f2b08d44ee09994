"""The plots that only a notebook asks for."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from zoomfft.model.analysis import Spectrum
from zoomfft.model.design.axes import Axes as DesignAxes
from zoomfft.model.design.design import Design
from zoomfft.model.design.response import Response, has_bin_response, linear_part
from zoomfft.reports.plotting import (
    BLUE,
    ORANGE,
    PASSBAND,
    frequency_axis,
    label,
    legend_below,
    new_figure,
    target_line,
)

#: In dB, from the top of a plot to its foot, unless a target asks for more.
_DEPTH = 140
#: In dB: a response that varies by less is not worth a plot.
_FLAT = 1e-6
#: With more passbands than this to the whole band, the passband's edges need a plot of their own.
_MOST_PASSBANDS = 32


def design_figure(design: Design) -> Figure:
    """The response over the input's band and near the passband, and that of one bin."""
    one = design.channel(0)
    whole, part = one.frequency_response(), linear_part(one)
    assert part
    low, high = part.input_bands[0]
    hertz, middle, target = whole.frequencies, (low + high) / 2, one.targets.alias_rejection
    if not one.tonal or one.tonal.history.decimation != part.history.decimation:
        target = None  # it holds only ahead of the block that passes aliases
    bands: dict[str, Response] = {}
    details: dict[str, Response] = {}
    if high > low and np.ptp(whole.decibels) > _FLAT:
        bands[_title(whole)] = whole
        if np.ptp(hertz) > _MOST_PASSBANDS * (high - low):
            near = hertz[np.abs(hertz - middle) < 3 * (high - low)]
            bands["Near the passband"] = one.frequency_response(near)
        details["Passband"] = one.frequency_response(np.linspace(low, high, 1025))
    if has_bin_response(one):
        index = int(np.abs(one.frequencies - middle).argmin())
        details[f"Bin {one.bins[index]}"] = one.frequency_response(index=index)
    views = bands | details if bands or details else {_title(whole): whole}

    figure, panels = new_figure(len(views), height=0.7 + 2.5 * len(views))
    for axes, (title, response) in zip(panels, views.items(), strict=True):
        _draw(axes, response, title, max(_DEPTH, target + 40) if target else _DEPTH)
        if title in bands:
            axes.axvspan(low, high, color=PASSBAND, linewidth=0, label="passband")
            if target:
                _mark_aliases(axes, response, details["Passband"], part, target)
    if bands:
        legend_below(figure)
    return figure


def _mark_aliases(
    axes: Axes, response: Response, passband: Response, design: DesignAxes, target: float
) -> None:
    """The target is only for tones that come out where one in the passband does, and for images."""
    hertz, (low, high) = response.frequencies, passband.frequencies[[0, -1]]
    spacing, clean = passband.frequencies[1] - low, np.sort(passband.output_frequencies)
    lands, rate = response.output_frequencies, design.histories[0].input_rate
    if not (design.input_complex or design.history.mixed):  # the band has a mirror image
        lands, low = np.abs(lands), -high
    above = np.searchsorted(clean, lands).clip(1, len(clean) - 1)
    counts = (np.abs(clean[above] - lands) <= spacing) | ((hertz - low) % rate <= high - low)
    is_outside = (hertz < low - spacing) | (hertz > high + spacing)
    levels = np.where(counts & is_outside, response.decibels, np.nan)
    name = "images" if design.history.path.oversampling > 1 else "tones that fold into it"
    axes.plot(hertz, levels, color=ORANGE, linewidth=1.1, label=name)
    level = float(np.median(passband.decibels)) - target
    target_line(axes, level, f"target for those: {target:g} dB down")


def response_figure(response: Response) -> Figure:
    figure, (axes,) = new_figure(height=3.2)
    _draw(axes, response, _title(response), _DEPTH)
    return figure


def _title(response: Response) -> str:
    return (
        f"Gain up to {response.last_block}" if response.last_block else "Gain ahead of the frames"
    )


def _draw(axes: Axes, response: Response, title: str, depth: float) -> None:
    rising = np.argsort(response.frequencies.ravel())
    hertz, levels = response.frequencies.ravel()[rising], response.decibels.ravel()[rising]
    axes.plot(hertz, levels.round(6), ".-" if len(hertz) < 64 else "-", color=BLUE, linewidth=0.9)
    label(axes, title=title, y="dB")
    if len(hertz) > 1 and hertz[0] < hertz[-1]:
        frequency_axis(axes, response.unit, hertz[0], hertz[-1])
        if np.ptp(levels) > depth / 2:
            axes.set_ylim(levels.max() - depth, levels.max() + 10)


def spectrum_figure(spectrum: Spectrum) -> Figure:
    figure, (axes,) = new_figure(height=3.2)
    hertz = spectrum.frequencies[spectrum.in_band]
    axes.plot(hertz, spectrum.power[spectrum.in_band], color=BLUE, linewidth=0.9)
    label(axes, title="Spectrum", y="dBFS")
    frequency_axis(axes, "Hz", hertz[0], hertz[-1])
    return figure
