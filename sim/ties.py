"""Rounding ties: values exactly halfway between two codes, where the rounding modes differ."""

from dataclasses import replace
from typing import Any, cast

import numpy as np
from numpy.random import Generator

from zoomfft.model.blocks.block import Block
from zoomfft.model.design import Design
from zoomfft.model.estimate.response import cascade
from zoomfft.model.fixed import Codes
from zoomfft.model.options import Rounding

from .extremes import Excerpt
from .stimuli import MAKERS

_TIE_RULES = (Rounding.HALF_TO_EVEN, Rounding.HALF_UP)
#: The search tries stretches of noise that double in length from the first to the last.
_STRETCHES = [1 << bits for bits in range(14, 21)] + [1 << 20] * 6
#: A tie moves a word by one code, which later rounding often hides, so one is not enough. The
#: window's cost the most, since each must come at its own place in a frame.
_FILTER_TIES, _WINDOW_TIES = 24, 4


def minds_ties(block: Block) -> bool:
    return getattr(block, "rounding", None) in _TIE_RULES


class TieProbe:
    """A block's model, beside a copy that differs only in how it rounds an exact half."""

    def __init__(self, block: Block) -> None:
        self.models = [block.model()]
        if minds_ties(block):
            other = next(rule for rule in _TIE_RULES if rule != cast(Any, block).rounding)
            self.models.append(replace(cast(Any, block), rounding=other).model())

    def process(self, codes: Codes) -> tuple[Codes, Codes]:
        """The block's output, and the place in it of each word that a tie decided."""
        outputs = [model.process(codes) for model in self.models]
        return outputs[0], np.nonzero(outputs[0] != outputs[-1])[0]


def find_ties(design: Design, random: Generator) -> list[Excerpt]:
    """Inputs that make a tie in each filter and in the window, with the mixer still at 0 degrees.

    Where 18 bits are dropped, only one word in half a million is decided by a tie. A simulator
    would never meet one, but the model is fast enough to sift through noise for it.
    """
    chain: dict[str, Block] = {"mixer": replace(design.mixer, word=0)} if design.mixer else {}
    searched = {n: b for n, b in design.blocks.items() if n.startswith(("decimator", "window"))}
    chain |= searched
    wanted = {
        name: _WINDOW_TIES if name == "window" else _FILTER_TIES
        for name, block in searched.items()
        if minds_ties(block)
    }
    found: dict[str, list[Excerpt]] = {name: [] for name in wanted}
    for length in _STRETCHES:
        # The longest stretches are only for a block that has no tie at all yet.
        enough = wanted if length < _STRETCHES[-1] else dict.fromkeys(wanted, 1)
        lacking = [name for name in wanted if len(found[name]) < enough[name]]
        if not lacking:
            break
        noise = MAKERS["noise"](design, length, random)
        codes = np.ascontiguousarray(noise[:, : 1 + design.input_complex])
        for name, block in chain.items():
            if name in lacking:
                codes, places = TieProbe(block).process(codes)
                found[name] += _excerpts(design, name, noise, places[: 2 * wanted[name]])
            else:
                codes = block.model().process(codes)
    return [excerpt for name in wanted for excerpt in found[name][: wanted[name]]]


def _excerpts(design: Design, name: str, noise: Codes, places: Codes) -> list[Excerpt]:
    """The samples that each of these outputs of a block depends on."""
    filters = design.filters[: list(design.blocks).index(name) + (design.mixer is None)]
    reach = len(cascade(filters))
    step = period = int(np.prod([fir.decimation for fir in filters]))
    if design.window and name == "window":
        places, period = places + design.window.skip, step * design.window.weights.size
    ends = [end for end in (step * places).tolist() if end >= reach]
    return [Excerpt(noise[end + 1 - reach : end + 1].copy(), end % period, period) for end in ends]
