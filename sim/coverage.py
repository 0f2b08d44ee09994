"""Counts the corner cases that a run really met, from what the core was seen to take and give."""

from collections import Counter

import numpy as np

from zoomfft.model.chain import input_codes
from zoomfft.model.design import Design
from zoomfft.model.estimate.bounds import bounds
from zoomfft.model.fixed import Codes
from zoomfft.model.parts.bounds import SQRT2
from zoomfft.model.parts.filters import peak_gain

from .result import Point
from .stimuli import rails_of
from .ties import TieProbe, minds_ties

#: A filter has met its worst input when its output comes this near the most it can be.
_NEAR_WORST = 0.98


class Coverage:
    def __init__(self, design: Design) -> None:
        self._design = design
        #: By point. The harness and the checks add what only they can see.
        self.counts: Counter[str] = Counter()
        self._worst = _worst_outputs(design)
        self.reset(interrupted=False)

    def reset(self, *, interrupted: bool) -> None:
        self._probes = {name: TieProbe(block) for name, block in self._design.blocks.items()}
        self._unconfirmed = Counter(resets=int(interrupted))
        self._values = self._design.config.resets

    def configure(self, word: int) -> None:
        before, self._values = self._values, self._design.config.unpack(word)
        self._unconfirmed.update(name for name in before if self._values[name] != before[name])
        for name, block in self._design.blocks.items():
            for model in self._probes[name].models:
                block.configure(model, self._values)

    def observe(self, samples: Codes) -> None:
        codes = input_codes(self._design, samples)
        for name, rail in zip(("low", "high"), rails_of(self._design), strict=True):
            self._unconfirmed[name] += int(np.count_nonzero(codes == rail))
        for name, probe in self._probes.items():
            codes, ties = probe.process(codes)
            self._unconfirmed[f"ties in {name}"] += ties
            if name in self._worst:
                self._unconfirmed[name] += int(np.count_nonzero(abs(codes) >= self._worst[name]))

    def confirm(self) -> None:
        """The output has matched up to here. What a reset or a failure cuts short never counts."""
        self.counts += self._unconfirmed
        self._unconfirmed.clear()

    def points(self) -> tuple[Point, ...]:
        design, counts = self._design, self.counts
        safe = all(bound.safe for block in bounds(design).values() for bound in block)
        no_frames = None if design.fft_size else "the core has no frames"
        fixed = "the direction is fixed" if design.fft_size else no_frames
        return (
            _point("rails", min(counts["low"], counts["high"]), "input words at the rarer rail"),
            _point(
                "saturation",
                counts["saturation"],
                "values saturated and flagged"
                if counts["saturation"]
                else "values saturated: the bounds allow it, but no input reached it",
                "every word holds the most that any input can give it" if safe else None,
            ),
            self._ties(),
            _point("stalls at frame edges", counts["edge_stalls"], "beats held", no_frames),
            _point(
                "back-to-back frames",
                counts["back_to_back"],
                "frames joined at full rate",
                no_frames,
            ),
            _point("reset in mid-frame", counts["resets"], "resets with work under way"),
            _point(
                "retuning",
                counts["tuning_word"],
                "changes of centre",
                None if "tuning_word" in self._values else "the core has no mixer",
            ),
            _point(
                "per-frame inverse",
                counts["inverse"],
                "changes of direction",
                None if "inverse" in self._values else fixed,
            ),
            _point("one frame, then silence", counts["silences"], "runs"),
            *(
                _point(f"worst input, {name}", counts[name], "outputs within 2 % of the largest")
                for name in self._worst
            ),
        )

    def _ties(self) -> Point:
        ties = {
            name: self.counts[f"ties in {name}"]
            for name, block in self._design.blocks.items()
            if minds_ties(block)
        }
        by_block = ", ".join(f"{name}: {count:,}" for name, count in ties.items())
        no_ties = None if ties else "this rounding mode treats a half like any other fraction"
        return _point("rounding ties", sum(ties.values()), f"words decided ({by_block})", no_ties)


def _point(name: str, count: int, what: str, impossible: str | None = None) -> Point:
    if impossible:
        return Point(name, "cannot occur", 0, impossible)
    return Point(name, "covered" if count else "not covered", count, what)


def _worst_outputs(design: Design) -> dict[str, float]:
    """For each filter, the output code that only an input very like its worst can reach."""
    source = SQRT2 if design.input_complex and design.stream.mixed else 1.0
    return {
        name: _NEAR_WORST
        * min(source * peak_gain(gives.filters), gives.word.limit)
        / gives.word.step
        for name, _, takes, gives in design.links
        if gives.filters != takes.filters
    }
