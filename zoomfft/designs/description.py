"""Everything that can be said of a design without running it, as plain data."""

import math
from copy import deepcopy
from dataclasses import asdict
from typing import Any

from zoomfft.hdl.elaboration import timing
from zoomfft.model.blocks.complex_filter import ComplexFilter
from zoomfft.model.blocks.decimator import Decimator
from zoomfft.model.blocks.half_bands import HalfBands
from zoomfft.model.blocks.overlap_save import OverlapSave
from zoomfft.model.blocks.resampler import Resampler
from zoomfft.model.bus_format import Layout
from zoomfft.model.design.design import Design
from zoomfft.model.dsp.response import SILENCE
from zoomfft.model.estimate.assured import noise_floor
from zoomfft.model.estimate.bounds import bounds
from zoomfft.model.estimate.folding import fold
from zoomfft.model.estimate.noise import noise_by_block, total_noise
from zoomfft.model.estimate.points import assured_everywhere
from zoomfft.model.estimate.prediction import budget_sqnr, predicted_sqnr
from zoomfft.model.estimate.selectivity import Selectivity, selectivity
from zoomfft.model.filter_design.decimation import multiplies_per_input
from zoomfft.model.limits import MAX_RUNTIME_VALUES
from zoomfft.model.saved.document import summary
from zoomfft.model.streams.runs import run_ends

from .costs import estimated_costs
from .loading import check_design
from .stages import stages_by_block

#: More values than this are given only as runs.
_LISTED = MAX_RUNTIME_VALUES + 1


def describe(design: Design) -> dict[str, Any]:
    """Return the facts of `design` as a dictionary, with the keys of `zoomfft design --json`.

    It has the band, the `blocks` with their word widths, the `targets` and `assured` figures, the
    run-time `settings`, the estimated `cost` and the timing. Frequencies are in Hz, figures in dB,
    and the `latency` in clocks. A value that does not apply is `None`. It needs no simulator or
    synthesis tool.
    """
    check_design(design)
    facts = summary(design)
    del facts["format"]  # this is not a file that can be loaded
    folding = fold(design)
    limits, noise = bounds(design), _noise_levels(design.channel(0))
    assured = assured_everywhere(design)
    window = selectivity(design)
    applies = design.passes_band
    costs = estimated_costs(design, folding)
    stages, band = stages_by_block(design), _band(design)
    return facts | {
        "chain": deepcopy(design.requirement["chain"]),
        "interpolation": design.interpolation,
        "channels": design.channels,
        "output_channels": design.output_channels,
        "centers": list(design.centers),
        "goes_up": design.goes_up,
        "nyquist_zones": _nyquist_zones(design),
        "packet_size": design.packet_size,
        "source": design.source,
        "max_stall": design.max_stall,
        "restart_samples": design.restart_samples,
        "bus_width": design.bus_width,
        "packet_bytes": Layout.of(design).packet_bytes if design.bus_width else None,
        "buffer_bits": folding.buffer.bits if folding.buffer else None,
        "input_clock_frequency": design.input_clock_frequency,
        "capture_length": design.capture_length,
        "framing": design.framing,
        "packet_length": design.packet_length,
        "control": design.control,
        **_settings(design),
        "output_rate": design.output_rate if design.sample_rate else None,
        "passband": design.passband,
        "passes_aliases": design.passes_aliases,
        **band,
        "clean_bands": list(map(list, design.clean_bands)) if band["span"] else None,
        **(window._asdict() if window else dict.fromkeys(Selectivity._fields)),
        "requested": asdict(design.requested),
        "targets": asdict(design.targets),
        "assured": {name: _or_exact(figure) for name, figure in asdict(assured).items()},
        "predicted_sqnr": _or_exact(predicted_sqnr(design)) if applies else None,
        "budget_sqnr": _or_exact(budget_sqnr(design.channel(0))) if applies else None,
        "noise_floor": noise_floor(design),
        "in_dbfs": design.in_dbfs,
        "group_delay": design.group_delay,
        "start_up": design.start_up,
        "blocks": [
            {
                "name": name,
                "stage": stages[name],
                "details": (description := block.describe(takes)).details,
                **description.facts,
                "output": asdict(block.output),
                "words": [
                    {**asdict(bound.word), "peak": bound.peak, "saturates": not bound.safe}
                    for bound in limits[name]
                ],
                "noise": noise.get(name) if applies else None,
                "cost": costs.blocks[name],
            }
            for name, block, takes, *_ in design.links
        ],
        "filter_multiplies": _filter_multiplies(design),
        "cost": costs.total,
        "shares": costs.shares,
        "clocks_per_sample": design.clocks_per_sample,
        "samples_per_clock": design.samples_per_clock,
        "output_lanes": design.stream.lanes,
        "multiplier": design.multiplier,
        "max_multipliers": design.max_multipliers,
        "device": asdict(design.device) if design.device else None,
        **asdict(timing(design)),
        "notes": list(design.notes),
    }


def _filter_multiplies(design: Design) -> float:
    """For each input sample. Ahead of a mixer, a filter may have fewer components."""
    total = 0.0
    for link in design.links:
        if isinstance(link.block, Decimator | HalfBands | ComplexFilter):
            firs = link.gives.history.filters[len(link.takes.history.filters) :]
            parts = (1 + link.takes.complex) * link.takes.channels
            total += multiplies_per_input(firs, parts) * link.takes.history.ratio
        elif isinstance(link.block, OverlapSave):
            total += link.block.multiplies * link.takes.channels * link.takes.history.ratio
        elif isinstance(link.block, Resampler):
            columns = link.block.macs(link.takes).columns
            each = sum(len(own.terms) for own in columns if not own.is_one_product) / len(columns)
            total += each * link.takes.components * link.gives.history.ratio
    return total


def _nyquist_zones(design: Design) -> list[int] | None:
    """Of each centre. The first zone reaches half the sample rate, on either side of 0 Hz."""
    if not design.undersampled or not design.sample_rate:
        return None
    return [max(math.ceil(2 * abs(center) / design.sample_rate), 1) for center in design.centers]


def _settings(design: Design) -> dict[str, Any]:
    config = design.config
    return {
        "settings": [
            {
                "name": setting.name,
                "key": setting.key,
                "width": setting.width,
                "lowest_bit": config.lows[setting.name],
                "reset": setting.reset,
                "allowed": list(setting.allowed) if 0 < len(setting.allowed) <= _LISTED else None,
                "runs": list(map(list, run_ends(setting.allowed))) if setting.allowed else None,
                "applies": setting.applies,
            }
            for setting in config
        ],
        "tables": [
            {"name": table.name, "length": len(table.reset), **asdict(table.word)}
            for table in config.tables.values()
        ],
    }


def _or_exact(figure: float | None) -> float | None:
    """A core that rounds nothing away has no error to give a figure."""
    return math.inf if figure and figure > -SILENCE - 50 else figure


def _band(design: Design) -> dict[str, float | None]:
    """The clean span and the bin spacing that were achieved, in Hz."""
    rate = design.output_rate if design.sample_rate else None
    return {
        "span": design.span if rate and design.filters else None,
        "resolution": rate / design.fft_size if rate and design.fft_size else None,
    }


def _noise_levels(design: Design) -> dict[str, float]:
    """The budgeted error of each block that has any, in dB relative to the test tone."""
    powers = {name: total_noise(budget) for name, budget in noise_by_block(design).items()}
    return {name: 10 * math.log10(power) for name, power in powers.items() if power}
