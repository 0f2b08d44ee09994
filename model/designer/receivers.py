"""From a design of one channel at one rate, to its channels, settings and lanes."""

from dataclasses import replace

from ..blocks.decimator import Decimator
from ..blocks.interleaver import Interleaver
from ..blocks.mixer import Mixer, tuning_word
from ..design import Design, in_order
from ..options import Framing
from ..readers import Runtime
from ..requirement import Requirement
from ..runtime import zone
from .rules import samples_per_clock


def with_channels(keys: Requirement, design: Design) -> Design:
    rate, chain = keys.sample_rate or 1, list(design.chain)
    if len(keys.centers) > 1:
        others = tuple(tuning_word(center, rate) for center in keys.centers[1:])
        chain = [replace(b, other_words=others) if isinstance(b, Mixer) else b for b in chain]
    if keys.output_channels > 1:
        last = [link for link in design.links if not (link.gives.paired or link.gives.fft_size)]
        chain.append(
            Interleaver(last[-1].gives.word if last else design.input, design.fft_size or 1)
        )
    zones = tuple(zone(center, rate) for center in keys.centers if keys.undersampled)
    return replace(design, chain=in_order(chain), channels=keys.channels or 1, zones=zones)


def with_settings(keys: Requirement, design: Design) -> Design:
    runtime, chain = keys.runtime or Runtime(), list(design.chain)
    if runtime.phase:
        chain = [
            replace(b, phases=(0,) * len(b.words)) if isinstance(b, Mixer) else b for b in chain
        ]
    if runtime.taps:
        n, last = [(n, b) for n, b in enumerate(chain) if isinstance(b, Decimator)][-1]
        # Wide enough for a tap of 1, whatever the filter's own are.
        width = max(last.filter.width, last.filter.fraction + 2)
        if runtime.window and (window := design.window):  # both come through one port
            width = max(width, window.weights.width)
            weights = replace(window.weights, loadable_width=width)
            chain[chain.index(window)] = replace(window, weights=weights)
        chain[n] = replace(last, filter=replace(last.filter, loadable_width=width))
    return replace(design, chain=tuple(chain))


def with_lanes(keys: Requirement, design: Design) -> Design:
    if (lanes := samples_per_clock(keys)) == 1:
        return design
    design = replace(design, samples_per_clock=lanes, clocks_per_sample=1)
    if keys.framing == Framing.PACKET and (window := design.window):
        # A packet is of whole beats, and so must its start-up be.
        skip = window.skip + -window.skip % design.stream.lanes
        chain = (replace(window, skip=skip) if b is window else b for b in design.chain)
        return replace(design, chain=tuple(chain))
    return design
