"""The streams of whole cores with channels, restarts and tables, under every pattern of stalls.

The restart's own control is proved by induction, and a whole core by visiting all its states.
"""

from functools import cache

import pytest
from amaranth import Array, Cat, Fragment, Module, Mux, Signal, Value

import zoomfft
from formal import (
    PROVEN,
    REFUTED,
    assume,
    before,
    claim,
    clocks_of,
    holds_still,
    with_bug,
)
from helpers import long_except
from zoomfft.hdl.core import core
from zoomfft.hdl.core.labels import Labels
from zoomfft.hdl.core.restart import Restart, restart_clocks
from zoomfft.hdl.core.settings import Settings
from zoomfft.model.fixed import Format
from zoomfft.model.streams.settings import Table


def passes(stream):
    return stream.valid & stream.ready


def restart_bench(restart=Restart):
    m, table = Module(), Table("taps", Format(2, 0), (1, 0, 1), "")
    dut, length, clocks = restart(2, table), len(table.reset), restart_clocks(2, table)
    m.submodules.dut = fragment = Fragment.get(dut, "formal")
    inner = {signal.name: signal for signal in fragment.statements["sync"]._lhs_signals()}
    reload, received, waits = dut.reload, Signal(range(length + 1)), Signal()
    ends, whole = passes(reload) & reload.payload.last, received == length - 1
    with m.If(passes(reload)):
        m.d.sync += received.eq(Mux(ends, 0, received + (received < length)))
        m.d.sync += waits.eq(ends & whole)
    with m.Elif(dut.configured):
        m.d.sync += waits.eq(0)
    begins = dut.configured & (dut.changed | waits)
    quiet = clocks_of(m, dut.busy & ~dut.output_valid & ~begins & ~dut.pulse, clocks)
    claim(m, dut.busy == before(m, begins | dut.busy & ~dut.pulse))
    claim(m, dut.pulse == (quiet == clocks - 1))
    claim(m, dut.refused == before(m, ends & ~whole))
    claim(m, reload.ready)
    # These let the induction close.
    claim(m, (inner["received"] == received) & (inner["table_waits"] == waits))
    claim(m, (inner["left"] + quiet == clocks - 1), when=dut.busy)
    free = [dut.configured, dut.changed, dut.output_valid, reload.valid, reload.payload.as_value()]
    return m, free


def test_a_restart_begins_when_it_must_and_ends_after_its_silence(prove):
    assert prove(*restart_bench()) == PROVEN


RESTART_BUGS = {
    "does not wait for the output": ("| begins | self.output_valid", "| begins"),
    "takes a short table": ("reload.payload.last & whole", "reload.payload.last"),
}


@pytest.mark.parametrize("bug", RESTART_BUGS)
def test_the_proof_finds_a_restart_that(prove, bug):
    assert prove(*restart_bench(with_bug(Restart, *RESTART_BUGS[bug]))) == REFUTED


SMALL = {"core": "decimator", "input_width": 2, "dynamic_range": 40}
OWN = SMALL | {"decimation": 2, "taps": [1, 2], "dynamic_range": None, "sqnr": 20}
KINDS = {
    "channels": OWN | {"channels": 2, "packet_size": 3},
    "table": OWN | {"channels": 2, "packet_size": 2, "runtime": {"taps": True}},
    "decimation": SMALL
    | {"decimation": 4, "passband": 0.1, "clocks_per_sample": 3, "runtime": {"decimation": [4, 6]}},
}
#: Both decimations, a value between them, and one that is a high bit away from one of them.
CONFIG_WORDS = (4, 6, 5, 132)


@cache
def design_of(kind):
    return zoomfft.design(**KINDS[kind])


def core_bench(design):
    """Each output that is owed comes, with its labels, and no other. The samples are all zero."""
    m, channels, config = Module(), design.output_channels, design.config
    m.submodules.dut = dut = core.Core(design)
    latency, restart = dut.timing.latency, dut.timing.restart or 0
    free = [dut.i.valid, dut.o.ready]
    decimation = Signal(8, init=design.decimation)
    phase, beats = Signal(8), Signal(range(channels * (design.packet_size or 1)))
    owed = Signal(range(channels * (latency + 4)))
    labels = {
        name: dut.o.payload[name]
        for name in ("id", "last")
        if name in dut.o.payload.shape().members
    }

    completes = passes(dut.i) & (phase == 0)
    m.d.sync += owed.eq(owed + Mux(completes, channels, 0) - passes(dut.o))
    with m.If(passes(dut.i)):
        m.d.sync += phase.eq(Mux(phase + 1 == decimation, 0, phase + 1))
    if labels:
        ends = beats >= channels * (design.packet_size - 1)
        with m.If(passes(dut.o)):
            m.d.sync += beats.eq(Mux(beats == channels * design.packet_size - 1, 0, beats + 1))
        claim(m, (labels["id"] == beats % channels) & (labels["last"] == ends), when=dut.o.valid)
    claim(m, owed > 0, when=dut.o.valid)
    claim(m, dut.o.valid, when=before(m, dut.o.valid & ~dut.o.ready))
    claim(m, clocks_of(m, (owed > 0) & ~dut.o.valid, latency + 2) <= latency + 1)

    if config:
        free += [dut.config.valid, choice := Signal(2)]
        m.d.comb += Value.cast(dut.config.payload).eq(Array(CONFIG_WORDS)[choice])
        assume(m, holds_still(m, dut.config))
        claim(m, clocks_of(m, dut.config.valid & ~dut.config.ready, 8) < 8)
        claim(m, ~dut.i.ready, when=dut.restarting)
        with m.If(before(m, dut.restarting) & ~dut.restarting):
            claim(m, owed == 0)
        with m.If(dut.restarting):
            m.d.sync += phase.eq(0)
        waiting = dut.restarting & ~dut.o.valid & ~passes(dut.config)
        claim(m, clocks_of(m, waiting, restart + 1) <= restart)
    if config.table:
        # The taps are all zero too: each free bit doubles the search.
        free += [dut.reload.valid, ends_table := Signal()]
        m.d.comb += dut.reload.payload.last.eq(ends_table)
    if "decimation" in config.resets:
        # Beats in mid-restart make too many states to visit.
        assume(m, ~dut.config.valid, when=dut.restarting)
        offered = dut.config.payload.decimation
        allowed = Cat(offered == value for value in config["decimation"].allowed).any()
        with m.If(passes(dut.config) & allowed):
            m.d.sync += decimation.eq(offered)
        claim(m, dut.restarting, when=decimation != before(m, decimation, design.decimation))
        claim(m, dut.config_invalid == before(m, passes(dut.config) & ~allowed))
    return m, free


@pytest.mark.long
@pytest.mark.parametrize("kind", KINDS)
def test_a_core_gives_each_beat_that_it_owes_and_no_other(prove, kind):
    assert prove(*core_bench(design_of(kind)), search=True) == PROVEN


CORE_BUGS = {
    "ends a packet late": ("channels", Labels, "self._beats - 2", "self._beats - 1"),
    "restarts too soon": ("table", Restart, "left == 1", "left == self._clocks - 2"),
    "keeps its decimation": ("decimation", Settings, "in_use.eq(source)", "in_use.eq(reset)"),
}


@pytest.mark.parametrize("bug", long_except(CORE_BUGS, "ends a packet late"))
def test_the_check_finds_a_core_that(prove, monkeypatch, bug):
    kind, component, *change = CORE_BUGS[bug]
    monkeypatch.setattr(core, component.__name__, with_bug(component, *change))
    assert prove(*core_bench(design_of(kind)), search=True) == REFUTED
