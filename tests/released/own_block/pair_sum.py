"""A user's block, written to the manual of release 0.3. Never edit it."""

from amaranth import Module, Signal

import zoomfft


class PairSum(zoomfft.Block):
    """y[n] = factor * (x[2n - 1] + x[2n])"""

    block = "my-pair-sum"
    factor: int = 1

    latency = 1
    memory = 1
    decimation = 2
    recursive = False
    linear = True

    @property
    def gain(self):
        return 2 * self.factor

    def output_word(self):
        word = self.input_word
        return zoomfft.Format(word.width + self.gain.bit_length(), word.fraction)

    def reference(self, codes):
        return self.factor * (codes[::2] + codes[1::2])

    def twin(self, values):
        return self.factor * (values[::2] + values[1::2])

    def hardware(self, i, o):
        m = Module()
        m.d.sync += o.valid.eq(i.valid & i.last)
        for x, y in zip(i.data, o.data, strict=True):
            earlier = Signal(x.shape())
            with m.If(i.valid):
                m.d.sync += [earlier.eq(x), y.eq(self.factor * (earlier + x))]
        return m
