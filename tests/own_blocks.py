"""Blocks as users would write them, for the tests."""

import numpy as np
from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.memory import Memory

import zoomfft
from zoomfft import Format


class Gain(zoomfft.Block):
    block = "gain"
    factor: int = 3
    latency = 0

    @property
    def gain(self):
        return abs(self.factor)

    def output_word(self):
        word = self.input_word
        return Format(word.width + self.factor.bit_length() + 1, word.fraction)

    def reference(self, codes):
        return codes * self.factor

    def twin(self, values):
        return values * self.factor

    def hardware(self, i, o):
        m = Module()
        m.d.comb += o.valid.eq(i.valid)
        m.d.comb += [y.eq(x * self.factor) for x, y in zip(i.data, o.data, strict=True)]
        return m


def delayed(m, value, clocks):
    for _ in range(clocks):
        later = Signal(value.shape())
        m.d.sync += later.eq(value)
        value = later
    return value


class Leaky(zoomfft.Block):
    """y[n] = x[n] + y[n - 1] / 2, which a short `memory` does not forget."""

    block = "leaky"
    latency: int = 1
    memory, recursive, gain = 2, True, 2

    def output_word(self):
        return Format(self.input_word.width + 6, self.input_word.fraction + 4)

    def reset(self):
        self.before = 0

    def reference(self, codes):
        for n, x in enumerate(codes):
            codes[n] = self.before = (x << 4) + (self.before >> 1)
        return codes

    def twin(self, values):
        for n, x in enumerate(values):
            values[n] = self.before = x + self.before / 2
        return values

    def hardware(self, i, o):
        m = Module()
        m.d.comb += o.valid.eq(delayed(m, i.valid, self.latency))
        for x, y in zip(i.data, o.data, strict=True):
            total = Signal.like(y)
            with m.If(i.valid):
                m.d.sync += total.eq((x << 4) + (total >> 1))
            m.d.comb += y.eq(delayed(m, total, self.latency - 1))
        return m


class Total(zoomfft.Block):
    """Integrate and dump, with a state machine."""

    block = "total"
    decimation: int = 3

    @property
    def gain(self):
        return self.decimation

    def output_word(self):
        word = self.input_word
        return Format(word.width + self.decimation.bit_length(), word.fraction)

    def reference(self, codes):
        return codes.reshape(-1, self.decimation, codes.shape[1]).sum(axis=1)

    def twin(self, values):
        return values.reshape(-1, self.decimation).sum(axis=1)

    def hardware(self, i, o):
        m, keeps = Module(), Signal()
        with m.FSM():
            with m.State("first"), m.If(i.valid & ~i.last):
                m.next = "later"
            with m.State("later"):
                m.d.comb += keeps.eq(1)
                with m.If(i.valid & i.last):
                    m.next = "first"
        m.d.sync += o.valid.eq(i.valid & i.last)
        with m.If(i.valid):
            m.d.sync += [y.eq(Mux(keeps, y, 0) + x) for x, y in zip(i.data, o.data, strict=True)]
        return m


class Absolute(wiring.Component):
    def __init__(self, width):
        super().__init__({"x": wiring.In(signed(width)), "y": wiring.Out(width)})

    def elaborate(self, platform):
        m = Module()
        with m.Switch(self.x[-1]):
            with m.Case(1):
                m.d.comb += self.y.eq(-self.x)
            with m.Default():
                m.d.comb += self.y.eq(self.x)
        return m


class Magnitude(zoomfft.Block):
    """The larger of |I| and |Q|, plus half the smaller."""

    block = "rough-magnitude"
    linear, real_output = False, True

    def output_word(self):
        return Format(self.input_word.width + 2, self.input_word.fraction + 1)

    def reference(self, codes):
        sizes = np.abs(codes)
        return 2 * sizes.max(axis=1, keepdims=True) + sizes.min(axis=1, keepdims=True)

    def twin(self, values):
        sizes = np.abs([values.real, values.imag])
        return sizes.max(axis=0) + sizes.min(axis=0) / 2

    def hardware(self, i, o):
        m = Module()
        a, b = parts = [Absolute(len(x)) for x in i.data]
        m.submodules += parts
        m.d.comb += [part.x.eq(x) for part, x in zip(parts, i.data, strict=True)]
        m.d.sync += o.valid.eq(i.valid)
        with m.If(a.y > b.y):
            m.d.sync += o.data[0].eq(Cat(0, a.y) + b.y)
        with m.Else():
            m.d.sync += o.data[0].eq(Cat(0, b.y) + a.y)
        return m


class Echo(zoomfft.Block):
    """y[n] = x[n] + x[n - memory] / 4, from a RAM that is read as it is written."""

    block = "echo"
    memory: int = 5

    def output_word(self):
        return Format(self.input_word.width + 3, self.input_word.fraction + 2)

    def reset(self):
        self.past = None

    def _earlier(self, x):
        past = np.zeros((self.memory, *x.shape[1:]), x.dtype) if self.past is None else self.past
        line = np.concatenate([past, x])
        self.past = line[len(x) :]
        return line[: len(x)]

    def reference(self, codes):
        return 4 * codes + self._earlier(codes)

    def twin(self, values):
        return values + self._earlier(values) / 4

    def hardware(self, i, o):
        m, word = Module(), Cat(i.data)
        m.submodules.line = line = Memory(shape=len(word), depth=self.memory, init=[])
        write, read = line.write_port(), line.read_port()
        place, full = Signal(range(self.memory)), Signal()
        with m.If(i.valid):
            m.d.sync += place.eq(place + 1)
            with m.If(place == self.memory - 1):
                m.d.sync += [place.eq(0), full.eq(1)]
        m.d.comb += [write.addr.eq(place), write.en.eq(i.valid), write.data.eq(word)]
        m.d.comb += read.addr.eq(place)
        earlier = Mux(delayed(m, full, 1), read.data, 0)
        m.d.sync += o.valid.eq(i.valid)
        for n, (x, y) in enumerate(zip(i.data, o.data, strict=True)):
            m.d.comb += y.eq(4 * delayed(m, x, 1) + earlier.word_select(n, len(x)).as_signed())
        return m
