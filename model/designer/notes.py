"""What the user should know about a design, beyond its figures. None excuses a wrong result."""

import math
from collections.abc import Iterator
from dataclasses import asdict

from ..design.design import Design
from ..design.structure import FIGURE_NAMES
from ..dsp.response import amplitude_db, clean_bins, lobes
from ..estimate.bounds import tone_limit
from ..estimate.points import assured_everywhere
from ..keys.core import CLOCK_TOLERANCE
from ..requirement import Requirement
from ..stages.filter import DEFAULT_PASSBAND
from ..streams.settings import Point
from .sketch import Sketch
from .words import BEST_USEFUL_DB


def notes_on(design: Design, sketch: Sketch) -> tuple[str, ...]:
    keys = sketch.keys
    return (
        *_on_band(design.unselected, keys),
        *_on_targets(design, has_width=bool(sketch.last.width)),
        *_on_idle_keys(design, sketch),
        *(note for link in design.links for note in link.block.notes(link.takes)),
        *_on_input(design),
        *_on_scaling(design),
        *_on_rate(design, keys),
        *_on_clocks(design, keys),
        *_on_packets(design),
    )


def _on_band(design: Design, keys: Requirement) -> Iterator[str]:
    passband = DEFAULT_PASSBAND
    was_given = any(getattr(stage, "passband", None) for stage in keys.chain)
    sizes, largest = design.config.allowed("fft_size"), design.largest.fft_size
    if (
        largest
        and not was_given
        and design.history.path.oversampling == 1
        and clean_bins(design.passband, largest) < clean_bins(passband, largest)
    ):
        cure = "The smallest size sets it for all." if sizes else "A larger fft_size keeps more."
        yield (
            f"Only {design.alias_free.sum()} of the {len(design.bins)} bins are free of aliases: "
            f"the passband is {design.passband:g}, not {passband:g}. {cure}"
        )
    smallest = design.at_point(Point(fft_size=min(sizes, default=None)))
    if (weights := smallest.history.weights) and design.history.hides_leakage:
        lobe = lobes(weights.shape, weights.size).main_lobe
        if lobe >= smallest.passband_edge:
            yield (
                f"At fft_size = {weights.size}, one tone's main lobe of {2 * lobe:.0f} bins fills "
                "the passband, so two tones cannot be told apart. Raise fft_size, or lower "
                "dynamic_range."
            )


def _on_targets(design: Design, *, has_width: bool) -> Iterator[str]:
    if not design.passes_band:
        yield "Your filters stop part of the passband, so they have no alias rejection or SFDR."
        return
    targets = asdict(design.targets)
    unjudged = [
        f"{max(math.floor(figure * 10) / 10, 0):g} dB of {FIGURE_NAMES[name]}"
        for name, figure in asdict(assured_everywhere(design)).items()
        if figure is not None and targets[name] is None
    ]
    if unjudged:
        yield f"Your own filters or window assure only {' and '.join(unjudged)}."
    if design.calculated_targets and not has_width:
        promised = (f"{targets[n]:g} dB of {FIGURE_NAMES[n]}" for n in design.calculated_targets)
        yield f"The other keys leave word lengths that assure only {' and '.join(promised)}."


def _on_idle_keys(design: Design, sketch: Sketch) -> Iterator[str]:
    keys, history = sketch.keys, design.history
    if keys.sqnr and keys.dynamic_range and history.is_lone_fft and not design.has_spurs:
        yield "An FFT's only figure is SQNR, which sqnr sets, so dynamic_range does nothing."
    if sketch.last.output_width and (design.targets.sqnr or 0) > BEST_USEFUL_DB - 6:
        yield f"No design aims beyond {BEST_USEFUL_DB} dB of SQNR, so a wider output gains little."


def _on_input(design: Design) -> Iterator[str]:
    """The input's own rounding noise gathers into a few lines if the tone's samples repeat."""
    width, target = design.input.width, design.targets.sfdr
    if target is None or width == 1 or 6.02 * width + 0.76 >= target:
        return
    # The shortest period whose lines are close enough for a second one to be in the passband.
    period = design.history.decimation / design.passband
    lines = period if design.input_complex else period / 2
    # The strongest line may have 8 dB over their mean, and all together 3 times the usual power.
    share = min(6.3 / lines, 3)
    floor = 6.02 * width + 0.76 - 10 * math.log10(share)
    if floor < target + 2:
        yield (
            f"Input of {width} bits brings its own rounding noise. For a tone whose samples "
            f"repeat, that can make a spur about {floor:.0f} dB down, unless the input has noise "
            "of a step or so."
        )


def _on_scaling(design: Design) -> Iterator[str]:
    if (largest := tone_limit(design)) < 0.99:
        yield (
            f"This scaling saturates on a tone above {amplitude_db(largest):.1f} dBFS, so the "
            "figures are for one 1 dB below that."
        )


def _on_rate(design: Design, keys: Requirement) -> Iterator[str]:
    if design.clocks_per_sample is None:
        yield (
            "With no clocks_per_sample, the core takes each frame in a burst and then holds "
            "tready low. Give one for a source that cannot wait."
        )
    elif design.clocks_per_sample > 1 and not (keys.clocks_per_sample or keys.clock_frequency):
        yield f"This core needs clocks_per_sample = {design.clocks_per_sample} to keep up."


def _on_clocks(design: Design, keys: Requirement) -> Iterator[str]:
    if not (keys.input_clock_frequency and keys.clock_frequency and keys.sample_rate):
        return
    if keys.clock_frequency * design.samples_per_clock * (1 - CLOCK_TOLERANCE) < keys.sample_rate:
        yield (
            "aclk has no time to spare, so both clocks must come from one oscillator. If they do "
            "not, give a faster clock_frequency."
        )


def _on_packets(design: Design) -> Iterator[str]:
    if design.packet_length and (start_up := design.history.skipped * design.decimation):
        yield (
            f"{'A trigger lets in' if design.trigger else 'A whole packet has'} "
            f"{design.packet_length:,} samples. The first {start_up:,} fill the "
            "filters, which start afresh for each."
        )
