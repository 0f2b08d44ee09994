"""Rounding ties: values exactly halfway between two codes, where the rounding modes differ."""

from dataclasses import replace
from typing import Any, cast

import numpy as np
from numpy.random import Generator

from zoomfft.model.blocks.block import Block, RoundedModel
from zoomfft.model.design.design import Design
from zoomfft.model.dsp.filters import split_cic
from zoomfft.model.fixed import Codes
from zoomfft.model.kernels import fastest_model, outgrows_kernel
from zoomfft.model.options import Rounding
from zoomfft.model.running import input_codes
from zoomfft.model.streams.stream import Stream

from ..stimuli import MAKERS, made
from .extremes import Excerpt

_TIE_RULES = (Rounding.HALF_TO_EVEN, Rounding.HALF_UP)
#: The search tries stretches of noise that double in length from the first to the last.
_STRETCHES = [1 << bits for bits in range(14, 21)] + [1 << 20] * 6
#: Later rounding often hides one code, so one tie is not enough. The window's cost the most,
#: since each must come at its own index in a frame.
_FILTER_TIES, _WINDOW_TIES, _FEWEST_TIES = 48, 8, 4


def has_tie_rule(block: Block) -> bool:
    return getattr(block, "rounding", None) in _TIE_RULES


class TieProbe:
    """A block's model, beside a copy that differs only in how it rounds an exact half."""

    def __init__(self, block: Block) -> None:
        self.models = [fastest_model(block)]
        if has_tie_rule(block):
            other = next(rule for rule in _TIE_RULES if rule != cast(Any, block).rounding)
            self.models.append(fastest_model(replace(cast(Any, block), rounding=other)))

    def process(self, codes: Codes) -> tuple[Codes, int]:
        """The block's output, and how many of its words a tie decided."""
        outputs = [model.process(codes) for model in self.models]
        return outputs[0], int(np.count_nonzero(outputs[0] != outputs[-1]))


def can_replay_ties(design: Design) -> bool:
    """A CIC's pruning depends on all its past, so an excerpt does not repeat its sums."""
    return (
        bool(design.history.filters or design.history.weights)
        and not split_cic(design.history.filters)[0]
    )


def find_ties(design: Design, random: Generator) -> list[Excerpt]:
    """Inputs that make ties in each filter and in the window, with the mixer still at 0 degrees.

    At a tie, the least error in a sum changes the output. But where 18 bits are dropped, only
    one sum in 262,144 is a tie. A simulator would hardly meet one; the model can search for them.
    """
    design = design.channel(0)
    links = [
        link
        for link in design.links
        if not (link.gives.history.paired or link.gives.history.fft_size)
    ]
    still = design.config.resets | {"tuning_word": 0, "phase": 0}
    # A block with settings meets its ties as those change.
    blocks = {
        link.name: link
        for link in links
        if isinstance(link.block.model(), RoundedModel)
        and not link.block.settings
        and getattr(link.block, "multiplies", True)
    }
    wanted = {n: _WINDOW_TIES if link.gives.frame else _FILTER_TIES for n, link in blocks.items()}
    found: dict[str, list[Excerpt]] = {name: [] for name in blocks}
    # Python integers are so slow that the whole search would look like a hang.
    compiled = not any(outgrows_kernel(link.block) for link in links)
    for length in _STRETCHES if compiled else _STRETCHES[:3]:
        enough = wanted if length < _STRETCHES[-1] else dict.fromkeys(wanted, _FEWEST_TIES)
        lacking = [name for name in blocks if len(found[name]) < enough[name]]
        if not lacking:
            break
        codes = noise = input_codes(design, made(design, MAKERS["noise"], length, random))
        for name, block, _, gives, _ in links:
            if name in lacking:
                indices = _indices_of_ties(block, codes)[: 2 * wanted[name]]
                found[name] += _excerpts(gives, noise, indices)
            block.configure(model := fastest_model(block), still)
            codes = model.process(codes)
    return [excerpt for name in blocks for excerpt in found[name][: wanted[name]]]


def _indices_of_ties(block: Block, codes: Codes) -> Codes:
    """For a mode that has no ties, the sums on either side of where its output steps."""
    model = cast(RoundedModel, fastest_model(block))
    sums = model.exact(codes)
    step = 1 << max(model.fraction - block.output.fraction, 0)
    edges = [step // 2] if has_tie_rule(block) else [0, step - 1]
    return np.nonzero(np.isin(sums & (step - 1), edges) & (sums != 0))[0]


def _excerpts(gives: Stream, noise: Codes, indices: Codes) -> list[Excerpt]:
    """The samples that each of these outputs of a block depends on."""
    size, span = gives.frame or 1, (gives.history.window_taps - 1) * (gives.frame or 0)
    reach, period = (
        gives.history.path.length + span * gives.history.decimation,
        gives.history.decimation * size,
    )
    newest = (
        gives.history.skipped
        + indices // size * (size // gives.history.hops)
        + indices % size
        + span
    )
    ends = [end for end in (gives.history.decimation * newest).tolist() if end >= reach]
    return [Excerpt(noise[end + 1 - reach : end + 1].copy(), end % period, period) for end in ends]
