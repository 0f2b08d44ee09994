"""Counts the corner cases that a run really met, from what the core was seen to take and give."""

from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from zoomfft.model.blocks.block import Link
from zoomfft.model.design.design import Design
from zoomfft.model.design.lanes import ends_beats_early
from zoomfft.model.design.packets import Packets, packet_ends
from zoomfft.model.dsp.filters import cascade
from zoomfft.model.estimate.bounds import bounds
from zoomfft.model.fixed import Codes
from zoomfft.model.options import Control, Framing
from zoomfft.model.running import input_codes
from zoomfft.model.streams.bounds import SQRT2
from zoomfft.model.streams.settings import PLURALS, Applies

from ..run.job import as_usual
from ..run.result import Point
from ..stimuli import rails_of
from .extremes import reachable_filters
from .ties import TieProbe, has_tie_rule

#: A filter has met its worst input when its output comes this near the most it can be.
_NEAR_WORST = 0.98


class Coverage:
    """Ties and worst inputs are counted in channel 0 alone."""

    def __init__(self, design: Design) -> None:
        self._design = design
        #: By point. The harness and the checks add what only they can see.
        self.counts: Counter[str] = Counter()
        self._usual = as_usual(design).channel(0)
        self._worst = _worst_outputs(self._usual)
        self.reset(interrupted=False, restarting=False)

    def reset(self, *, interrupted: bool, restarting: bool) -> None:
        self._now = self._design.channel(0)
        self._probes = {name: TieProbe(block) for name, block in self._now.blocks.items()}
        self._unconfirmed = Counter(resets=int(interrupted))
        self.note("resets in a restart", restarting)
        self._values = self._design.config.resets
        self._table: tuple[int, ...] = ()
        self._outputs, self._packets = 0, Packets()

    def note(self, what: str, count: int = 1) -> None:
        self._unconfirmed[what] += count

    def restart(self, now: Design, table: tuple[int, ...]) -> None:
        self._now, self._table, self._outputs = now.channel(0), table or self._table, 0
        self.note("tables", bool(table))
        self._packets = Packets()
        self._renew(link for link in self._now.links if link.block.restarts or now.packet_length)

    def _renew(self, links: Iterable[Link]) -> None:
        tables = self._design.config.split(self._table)
        for name, block, _, _, _ in links:
            self._probes[name] = TieProbe(block)
            for model in self._probes[name].models:
                if block.table and tables:
                    setattr(model, block.table.name, tables[block.table.name])
                block.configure(model, self._design.config.for_channel(self._values, 0))

    def configure(self, values: dict[str, int]) -> None:
        config, before, self._values = self._design.config, self._values, values
        for setting in config:
            was = 0 if setting.applies == Applies.ONCE else before[setting.name]
            self.note(setting.key, values[setting.name] != was)
        for name, block in self._now.blocks.items():
            for model in self._probes[name].models:
                block.configure(model, config.for_channel(values, 0))

    def observe(self, samples: Codes, lasts: NDArray[np.bool]) -> None:
        codes = input_codes(self._design, samples)
        for name, rail in zip(("low", "high"), rails_of(self._design), strict=True):
            self.note(name, int(np.count_nonzero(codes == rail)))
        codes = np.ascontiguousarray(codes[:, 0]) if self._design.channels > 1 else codes
        if not (length := self._now.packet_length):
            self._probe(codes)
            return
        for piece, completes in self._packets.cut(codes, packet_ends(lasts, len(codes)), length):
            self._probe(piece)
            if completes:
                self._renew(link for link in self._now.links if not link.gives.history.fft_size)

    def _probe(self, codes: Codes) -> None:
        as_designed = self._now.decimation == self._usual.decimation and not self._table
        for name, probe in self._probes.items():
            codes, ties = probe.process(codes)
            self.note(f"ties in {name}", ties)
            if name in self._worst and as_designed:
                self.note(name, int(np.count_nonzero(abs(codes) >= self._worst[name])))
        # The first output sample of a start is the same at any decimation.
        self._outputs += len(codes)
        if self._outputs >= (1 if self._design.fft_size else 2):
            for name, value in self._now.point.values.items():
                self.note(f"at {name} {value}")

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
                None if design.history.mixed else "the core has no mixer",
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
            *self._options(),
        )

    def _options(self) -> Iterator[Point]:
        """The points that only some keys bring."""
        design, counts = self._design, self.counts
        config, keys = design.config, {setting.key for setting in design.config}
        if design.reports_overrun:
            yield _point("overruns", counts["overruns"], "input beats lost and flagged")
        if design.packet_length:
            yield _point("short packets", counts["short packets"], "filled up and flagged")
            yield _point("long packets", counts["long packets"], "cut and flagged")
        elif design.packet_size or design.framing == Framing.PACKET:
            yield _point("packets", counts["packets"], "ends of a packet")
        if ends_beats_early(design.links, design.config, design.framing):
            yield _point("short beats", counts["short beats"], "with tkeep low for some lanes")
        if "phase" in keys:
            yield _point("phase", counts["phase"], "changes of offset")
            yield _point("resync", counts["resync"], "times")
        for name in design.point.values:
            tried = (key.split()[-1] for key in counts if key.startswith(f"at {name} "))
            run, allowed = sorted(map(int, tried)), len(config[name].allowed)
            span = f", from {run[0]:,} to {run[-1]:,}" if run else ""
            yield _point(PLURALS[name], len(run), f"of {allowed:,} gave output{span}")
        if design.point.values:
            yield _point("values not allowed", counts["refused values"], "config beats refused")
        if config.table:
            yield _point("loaded tables", counts["tables"], "applied")
            yield _point("tables of a wrong length", counts["refused tables"], "refused")
        if config.can_restart:
            yield _point("restart between outputs", counts["restarts part way"], "restarts")
            yield _point(
                "restart with output owed", counts["restarts with output owed"], "restarts"
            )
            yield _point("reset in a restart", counts["resets in a restart"], "resets")
        if design.control == Control.AXI_LITE:
            yield _point("register errors", counts["bus errors"], "accesses answered with SLVERR")

    def _ties(self) -> Point:
        ties = {
            name: self.counts[f"ties in {name}"]
            for name, block in self._design.blocks.items()
            if has_tie_rule(block)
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
    source = SQRT2 if design.input_complex and design.history.mixed else 1.0
    low, high = rails_of(design)
    worst = {}
    for name, _, _, gives, _ in reachable_filters(design):
        taps = cascade(gives.history.filters)
        sums = sorted([taps[taps > 0].sum(), -taps[taps < 0].sum()])
        most = source * float(sums[0] * high / -low + sums[1])
        worst[name] = _NEAR_WORST * min(most, gives.word.limit) / gives.word.step
    return worst
