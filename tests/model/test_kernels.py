"""Every kernel against its reference, on random blocks that no designer would make."""

import random

import numpy as np
import pytest

from zoomfft.model.blocks.cic import Cic, Rates
from zoomfft.model.blocks.decimator import Decimator
from zoomfft.model.blocks.fft import Fft
from zoomfft.model.blocks.fft_memory import MemoryFft
from zoomfft.model.blocks.fft_pipelined import PipelinedFft, Rotation
from zoomfft.model.blocks.mixer import TURN, Mixer
from zoomfft.model.blocks.power import Power
from zoomfft.model.blocks.split import Split
from zoomfft.model.blocks.window import Window
from zoomfft.model.fixed import Format
from zoomfft.model.kernels import KERNELS, fastest_model
from zoomfft.model.kernels.fft import BATCH
from zoomfft.model.options import Architecture, Detector, Direction, Order, Rounding
from zoomfft.model.parts.filters import Filter
from zoomfft.model.parts.windows import Shape, Weights


class Blocks(random.Random):
    """Makes blocks with many ties and saturations, and products up to the edge of int64."""

    def word(self, factor):
        """A word to be multiplied by `factor` bits: narrow, or within two bits of the edge."""
        width = self.choice([self.randint(4, 16), 63 - factor + self.randint(-2, 1)])
        return Format(width, width - 1)

    def near(self, word):
        """A word with more or fewer fraction bits, and more or less range."""
        width = min(max(word.width + self.randint(-4, 3), 2), 58)
        return Format(width, width - (word.width - word.fraction) + self.randint(-1, 2))

    def flip(self):
        return self.random() < 0.5

    def integers(self, count, bits):
        return (2 ** (bits - 1) - 1, *(self.randrange(-(2 ** (bits - 1)), 0) for _ in range(count)))

    def mixer(self, rounding):
        table, correction = self.randint(4, 14), self.randint(6, 16)
        fraction = self.randint(correction - 1, table + 2 * correction - 5)
        word, step = self.word(fraction + 3), self.randrange(TURN)
        return Mixer(
            word, self.flip(), self.near(word), step, table, correction, fraction, rounding
        )

    def decimator(self, rounding):
        bits = self.randint(3, 20)
        taps = [self.choice([tap, -tap, 0]) for tap in self.integers(self.randint(0, 20), bits)]
        fir = Filter(self.randint(1, 9), bits, (1, *taps))
        word = self.word(fir.absolute_sum.bit_length() + 1)
        return Decimator(word, self.flip(), self.near(word), fir, rounding)

    def cic(self, rounding):
        """Its integrators take one to three limbs, by a highest rate that is never used."""
        choices = self.randint(1, 9), self.choice([10, 333, 40000])
        trim = [(self.randrange(1 << 15), 0)] * self.randint(0, 2)
        rates, word = Rates(self.randint(1, 9), choices, 1, *trim), self.word(30)
        first, last = word.fraction + rates.growths[-1], self.randint(2, word.fraction)
        pruned = sorted((self.randint(last, first) for _ in range(rates.order - 1)), reverse=True)
        output, fractions = self.near(Format(last + 2, last)), (first, *pruned, last)
        return Cic(word, self.flip(), output, choices[0], rates, 1, fractions, rounding)

    def window(self, rounding):
        bits = self.randint(3, 20)
        half = tuple(map(abs, self.integers(self.choice([1, 4, 16]), bits)))
        weights = Weights(Shape("hann"), bits - 1, half)
        word = self.word(weights.width)
        return Window(word, self.flip(), self.near(word), self.randint(0, 50), weights, rounding)

    def split(self, rounding):
        fraction = self.randint(2, 30)
        word = self.word(fraction + 4)
        return Split(word, self.near(word), 2 ** self.randint(3, 6), fraction, rounding)

    def _fft(self, architecture, rounding):
        fraction, stages = self.randint(6, 30), self.randint(2, 7)
        word = self.word(fraction + 4)
        orders = self.choice([Order.NATURAL, Order.REVERSED]), self.choice(list(Order))
        shared = word, self.near(word), 2**stages, architecture, *orders, Direction.PER_FRAME
        return word, stages, (*shared, fraction, rounding)

    def pipelined(self, rounding):
        word, stages, shared = self._fft(Architecture.PIPELINED, rounding)
        rotations = [Rotation(self.near(word), self.near(word)) for _ in range((stages - 1) // 2)]
        return PipelinedFft(*shared, tuple(rotations))

    def memory(self, rounding):
        word, stages, shared = self._fft(Architecture.IN_PLACE, rounding)
        inner, floating = self.near(word), self.flip()
        fractions = [inner.fraction]
        for _ in range(stages):
            fractions.append(fractions[-1] + (1 if floating else self.randint(-1, 1)))
        return MemoryFft(*shared, max(inner.width, 4), tuple(fractions), floating)


MAKERS = {
    Mixer: Blocks.mixer,
    Cic: Blocks.cic,
    Decimator: Blocks.decimator,
    Window: Blocks.window,
    PipelinedFft: Blocks.pipelined,
    MemoryFft: Blocks.memory,
    Split: Blocks.split,
}


def chunks_for(block, rng):
    """Full-scale noise, the rails, weak noise and a constant, cut at random."""
    components = 1 + getattr(block, "complex", getattr(block, "input_complex", True))
    shape = (100, components)
    if isinstance(block, Split):
        shape = (4, block.size // 2, 2)
    elif isinstance(block, Fft):
        shape = (block.size * (BATCH if block.size <= 8 else 2), 2)
    top = 1 << (block.input.width - 1)
    noise, rails = rng.integers(-top, top, shape), rng.choice([-top, top - 1], shape)
    codes = np.concatenate([noise, rails, noise >> block.input.width // 2, np.full(shape, -top)])
    return np.split(codes, np.sort([0, *rng.integers(len(codes), size=4)]))


@pytest.mark.parametrize("rounding", Rounding)
@pytest.mark.parametrize("kind", KERNELS, ids=lambda kind: kind.__name__)
def test_a_kernel_gives_its_references_bits(kind, rounding):
    compiled = saturations = 0
    for seed in range(40):
        block, rng = MAKERS[kind](Blocks(seed), rounding), np.random.default_rng(seed)
        kernel, reference = fastest_model(block), block.model()
        if not isinstance(kernel, KERNELS[kind]):
            continue
        for chunk in chunks_for(block, rng):
            given = chunk.copy()
            assert np.array_equal(kernel.process(given), reference.process(given)), block
            assert np.array_equal(given, chunk)
            assert kernel.saturations == reference.saturations, block
            if isinstance(block, Fft):
                assert np.array_equal(kernel.exponents, reference.exponents), block
                kernel.inverse = reference.inverse = bool(rng.integers(2))
            elif isinstance(block, Mixer):
                kernel.tuning_word = reference.tuning_word = int(rng.integers(TURN))
        compiled += 1
        saturations += kernel.saturations
    assert compiled >= 20
    assert saturations


@pytest.mark.parametrize(
    ("tap", "output", "compiled"),
    [
        (2**38, Format(24, 23), True),
        (2**39, Format(24, 23), False),  # the accumulator has 64 bits
        (2**38, Format(24, 63), False),  # it has 63, and is shifted up by one
        (2**38, Format(24, -2), False),  # 64 bits are dropped
    ],
)
def test_the_reference_takes_over_where_int64_ends(tap, output, compiled):
    block = Decimator(Format(24, 23), False, output, Filter(1, 39, (tap,)), Rounding.HALF_UP)
    assert isinstance(fastest_model(block), KERNELS[Decimator]) == compiled


def test_a_block_needs_no_kernel():
    block = Power(Format(16, 15), Detector.PEAK, 2)
    assert type(fastest_model(block)) is type(block.model())
