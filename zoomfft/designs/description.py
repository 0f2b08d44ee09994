"""Everything that can be said of a design without running it, as plain data."""

import math
from dataclasses import asdict
from typing import Any

from zoomfft.hdl.core import timing
from zoomfft.model.blocks.decimator import Decimator
from zoomfft.model.blocks.fft import Fft
from zoomfft.model.blocks.mixer import Mixer
from zoomfft.model.blocks.power import Power
from zoomfft.model.blocks.split import Split
from zoomfft.model.blocks.window import Window
from zoomfft.model.design import Design
from zoomfft.model.designer.decimation import multiplies_per_input
from zoomfft.model.estimate.assured import assured_figures, noise_floor
from zoomfft.model.estimate.bounds import bounds
from zoomfft.model.estimate.folding import fold
from zoomfft.model.estimate.noise import noise_budget, total_noise
from zoomfft.model.estimate.prediction import budget_sqnr, predicted_sqnr
from zoomfft.model.estimate.products import Cost
from zoomfft.model.saved import summary

from .loading import check_design


def describe(design: Design) -> dict[str, Any]:
    """What `zoomfft design --json` prints. It begins as a saved design does."""
    check_design(design)
    facts = summary(design)
    del facts["format"]  # this is not a file that can be loaded
    folding = fold(design)
    limits, noise = bounds(design), noise_by_block(design)
    assured = assured_figures(design)
    applies = assured.sqnr is not None
    components = 2 if design.mixer or design.input_complex else 1
    return facts | {
        "output_rate": design.output_rate if design.sample_rate else None,
        "passband": design.passband,
        **band(design),
        "requested": asdict(design.requested),
        "targets": asdict(design.targets),
        "assured": asdict(assured),
        "predicted_sqnr": predicted_sqnr(design) if applies else None,
        "budget_sqnr": budget_sqnr(design) if applies else None,
        "noise_floor": noise_floor(design),
        "group_delay": design.group_delay,
        "blocks": [
            {
                "name": name,
                **_parameters(block),
                "output": asdict(block.output),
                "words": [
                    {**asdict(bound.word), "peak": bound.peak, "saturates": not bound.safe}
                    for bound in limits.get(name, ())
                ],
                "noise": noise.get(name) if applies else None,
                "cost": cost_fields(folding.costs.get(name, Cost())),
            }
            for name, block in design.blocks.items()
        ],
        "filter_multiplies": multiplies_per_input(design.filters, components),
        "cost": cost_fields(folding.cost),
        "clocks_per_sample": design.clocks_per_sample,
        **asdict(timing(design)),
        "notes": list(design.notes),
    }


def band(design: Design) -> dict[str, float | None]:
    """The clean span and the bin spacing that were achieved, in Hz."""
    rate = design.output_rate if design.sample_rate else None
    return {
        "span": rate * design.passband if rate and design.decimators else None,
        "resolution": rate / design.fft_size if rate and design.fft_size else None,
    }


def cost_fields(cost: Cost) -> dict[str, int]:
    return {
        "multipliers": cost.multipliers,
        "luts": round(cost.logic),
        "memory_bits": cost.memory_bits,
    }


def noise_by_block(design: Design) -> dict[str, float]:
    """The budgeted error of each block that has any, in dB relative to the test tone."""
    budget = noise_budget(design)
    powers = {
        name: total_noise([entry for entry in budget if entry.block == name])
        for name in design.blocks
    }
    return {name: 10 * math.log10(power) for name, power in powers.items() if power}


def _parameters(block: object) -> dict[str, object]:
    match block:
        case Mixer():
            return {
                "tuning_word": block.word,
                "table_size": 1 << block.table_bits,
                "sine_width": block.sine_fraction + 2,
            }
        case Decimator(filter=fir):
            return {
                "decimation": fir.decimation,
                "length": len(fir.taps),
                "multiplies": fir.multiplies,
                "tap_width": fir.width,
                "tap_fraction": fir.fraction,
                "taps": list(fir.taps),
            }
        case Window(weights=weights):
            return {"window": str(weights.shape), "weight_width": weights.width}
        case Fft():
            return {
                "size": block.size,
                "architecture": block.architecture,
                "direction": block.direction,
                "input_order": block.input_order,
                "order": block.order,
                "twiddle_width": block.twiddle_width,
                "max_exponent": block.max_exponent,
            }
        case Split():
            return {"twiddle_width": block.twiddle_fraction + 2}
        case Power():
            return {"power": block.detector, "power_frames": block.frames}
    return {}
