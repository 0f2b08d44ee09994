"""No frame or packet leaves torn, whatever the source and the sink do. Every state is visited.

The hardware never looks at a sample. So one set, which may be any, has its places from 1 for its
words, and all others have zeros. Numbers are cut to one bit, or on the bus to none.
"""

import pytest
from amaranth import Cat, Module, Mux, ResetSignal, Signal, signed
from amaranth.lib import data, wiring

import zoomfft
from formal import PROVEN, REFUTED, assume, before, claim, clocks_of, holds_still, with_bug
from helpers import long_except
from zoomfft.hdl.board import buffer
from zoomfft.hdl.board.cutter import Cutter
from zoomfft.hdl.board.outputs import Packed
from zoomfft.hdl.board.store import Store
from zoomfft.hdl.core.core import members
from zoomfft.model.bus_format import HEADER_MARK, TRAILER_MARK
from zoomfft.model.estimate.buffer import Depths


def passes(stream):
    return stream.valid & stream.ready


def accounts(m, dut, ends, out, leaves):
    """Each set that ends is kept or dropped. Each that is kept leaves, and no other."""
    claim(m, dut.kept + dut.dropped == ends)
    assume(m, ~ResetSignal())  # which only adds every state of the RAM that it leaves
    owed = Signal(4)
    m.d.sync += owed.eq(owed + dut.kept - leaves)
    claim(m, owed > 0, when=out.valid)
    claim(m, clocks_of(m, (owed > 0) & ~out.valid, 4) < 4)
    claim(m, holds_still(m, out))


def marking(m, taken, is_first, ends):
    """A free choice; whether the beat on offer is of the marked set; and that set's number."""
    choice, was_chosen, within = Signal(), Signal(reset_less=True), Signal()
    is_marked = Mux(is_first, choice & ~was_chosen, within)
    count, number = Signal(), Signal()
    with m.If(taken):
        m.d.sync += [was_chosen.eq(was_chosen | is_marked), within.eq(is_marked & ~ends)]
        m.d.sync += [count.eq(count ^ ends), number.eq(Mux(is_marked, count, number))]
    return choice, is_marked, number


def frames_bench(kind=buffer.Buffer, drops=True, words=4):
    """A set is a frame of two words and a frame of one. The labels have room for one set."""
    m, word, label = Module(), data.StructLayout({"place": 2}), data.StructLayout({"place": 2})
    m.submodules.dut = dut = kind(word, label, Depths(words, 2), 1, drops=drops)
    place = Signal(2)
    choice, is_marked, number = marking(m, passes(dut.i), place == 0, place == 2)
    own = Mux(is_marked, place + 1, 0)[:2]
    m.d.comb += dut.i.payload.eq(Cat(own, own, 1, place != 0, place == 2))
    with m.If(passes(dut.i)):
        m.d.sync += place.eq(Mux(place == 2, 0, place + 1))
    claim(m, dut.i.ready, when=drops)
    claim(m, ~dut.dropped, when=not drops)

    due, leaving = Signal(2), Signal()
    got, its = dut.words.payload.place, dut.labels.payload
    shows = Mux(due == 0, got != 0, leaving)
    m.d.comb += dut.labels.ready.eq(passes(dut.words) & (due != 0))
    with m.If(passes(dut.words)):
        m.d.sync += [due.eq(Mux(due == 2, 0, due + 1)), leaving.eq(shows)]
    with m.If(dut.words.valid):
        claim(m, got == Mux(shows, due + 1, 0))
        claim(m, dut.labels.valid & (its.place == Mux(shows, Mux(due == 2, 3, 2), 0)))
        claim(m, its.number == number, when=shows)
    claim(m, dut.words.valid, when=due != 0)
    ends = before(m, passes(dut.i) & (place == 2))
    accounts(m, dut, ends, dut.words, passes(dut.words) & (due == 2))
    return m, [dut.i.valid, dut.words.ready, choice]


BUFFERS = {"short of words": (True, 4), "short of labels": (True, 6), "waits": (False, 4)}


@pytest.mark.parametrize("kind", long_except(BUFFERS, "short of words"))
def test_the_frames_of_all_channels_leave_whole_or_are_dropped(prove, kind):
    assert prove(*frames_bench(buffer.Buffer, *BUFFERS[kind]), search=True) == PROVEN


BUGS = {
    "forgets a lost word": (buffer.Buffer, "was_lost | taken", "taken"),
    "overlooks its labels": (buffer.Buffer, "(labels.i.ready | ~entry.has_label)", "1"),
    "commits each frame": (buffer.Buffer, "commit.eq(ends)", "commit.eq(labels.i.valid)"),
    "gives a drop no number": (buffer.Buffer, "ends | self.missed", "ends & fits"),
    "commits what it undoes": (Store, "self.commit & ~self.undo", "self.commit"),
    "reads too soon": (Store, "read != committed", "read != written"),
}


@pytest.mark.parametrize("bug", long_except(BUGS, "forgets a lost word"))
def test_the_proof_finds_a_buffer_that(prove, monkeypatch, bug):
    component, *change = BUGS[bug]
    monkeypatch.setattr(buffer, component.__name__, with_bug(component, *change))
    words = 6 if bug == "overlooks its labels" else 4
    assert prove(*frames_bench(buffer.Buffer, words=words), search=True) == REFUTED


def bus_bench(packed=Packed):
    """From the chain's beats to the bus, with two samples to a word.

    To keep the states few, the source waits, and only the marked packet has more than one sample.
    """
    keys = {"core": "decimator", "decimation": 2, "dynamic_range": 40, "output_width": 12}
    design = zoomfft.design(**keys, framing="packet", packet_size=3, bus_width=32)
    m, beat = Module(), data.StructLayout({"re": signed(12), "last": 1})
    m.submodules.cutter = cutter = Cutter(design, beat, 2)
    m.submodules.dut = dut = buffer.Buffer(cutter.word, cutter.label, Depths(2, 2), 0, drops=False)
    streams = dut.words.signature, dut.labels.signature, members(design)["o"].signature
    m.submodules.bus = bus = packed(design, *streams)
    for source, sink in (cutter.o, dut.i), (dut.words, bus.words), (dut.labels, bus.labels):
        wiring.connect(m, source, sink)

    place, length, cuts, last = Signal(2, init=1), Signal(2), Signal(), Signal()
    choice, is_marked, _ = marking(m, passes(cutter.i), place == 1, ends := passes(cutter.i) & last)
    m.d.comb += last.eq(cuts | ~is_marked | (place == 3))
    m.d.comb += cutter.i.payload.eq(Mux(is_marked, place, 0) | last << 12)
    with m.If(passes(cutter.i)):
        m.d.sync += [place.eq(Mux(ends, 1, place + 1)), length.eq(Mux(is_marked, place, length))]

    out, index, count, leaving = bus.o, Signal(3), Signal(2), Signal()
    word, trailer = out.payload.data, 4 + (count + 1) // 2
    shows = Mux(index == 4, word != 0, leaving)

    def sample(n):
        return Mux(shows & (count >= n), n, 0)

    with m.If(passes(out)):
        m.d.sync += [index.eq(index + 1), leaving.eq(shows)]
        m.d.sync += count.eq(Mux(index == 2, word, count))
        with m.If(out.payload.last):
            m.d.sync += Cat(index, count, leaving).eq(0)
    with m.If(out.valid):
        claim(m, word[:16] == HEADER_MARK, when=index == 0)
        claim(m, (word >= 1) & (word <= 3), when=index == 2)
        claim(m, word == sample(1) | sample(2) << 16, when=index == 4)
        claim(m, word == sample(3), when=(index == 5) & (count == 3))
        claim(m, count == length, when=shows)
        claim(m, word == 0, when=index == trailer)
        claim(m, out.payload.last == (index == trailer + 1))
        claim(m, word == TRAILER_MARK << 16, when=out.payload.last)
    claim(m, out.valid, when=index != 0)
    accounts(
        m,
        dut,
        before(m, passes(dut.i) & dut.i.payload.ends_set),
        out,
        passes(out) & out.payload.last,
    )
    return m, [cutter.i.valid, cuts, out.ready, choice]


@pytest.mark.long
def test_each_packet_on_the_bus_has_its_own_header_samples_and_trailer(prove):
    assert prove(*bus_bench(), search=True) == PROVEN
    early = with_bug(Packed, "moves & place[-1]", "moves & place[-2]")
    assert prove(*bus_bench(early), search=True) == REFUTED
