"""Every kernel against its reference, on random blocks that no designer would make."""

import random
from dataclasses import replace

import numba
import numpy as np
import pytest

from zoomfft.model.blocks.cic import Cic, Rates
from zoomfft.model.blocks.decimator import Decimator
from zoomfft.model.blocks.fft import Fft
from zoomfft.model.blocks.fft_memory import MemoryFft
from zoomfft.model.blocks.fft_pipelined import PipelinedFft, Rotation
from zoomfft.model.blocks.mixer import Mixer
from zoomfft.model.blocks.peak import Peak
from zoomfft.model.blocks.power import Power
from zoomfft.model.blocks.real import Real
from zoomfft.model.blocks.rounder import Rounder
from zoomfft.model.blocks.split import Split
from zoomfft.model.blocks.sum import Sum
from zoomfft.model.blocks.weights import Weighting
from zoomfft.model.blocks.window import Window
from zoomfft.model.dsp.filters import Filter
from zoomfft.model.dsp.path import TURN
from zoomfft.model.dsp.windows import BOXCAR, Shape, Weights
from zoomfft.model.fixed import Format
from zoomfft.model.kernels import KERNELS, fastest_model
from zoomfft.model.kernels.rounding import NUMBER_TYPES
from zoomfft.model.kernels.vectors import WIDE, WIDTH
from zoomfft.model.options import Architecture, Detector, Direction, Order, Rounding
from zoomfft.model.streams.stream import bin_numbers
from zoomfft.model.support.errors import ZoomfftError


class Blocks(random.Random):
    """Makes blocks with many ties and saturations, and products of about `edge` bits."""

    def __init__(self, seed, edge):
        super().__init__(seed)
        self.edge = edge

    def word(self, factor):
        """A word to be multiplied by `factor` bits: narrow, or within a few bits of the edge."""
        near_edge = self.edge - factor + self.randint(-3, 1)
        if self.edge > 63:
            near_edge = min(near_edge, 56)
        width = self.randint(4, 16) if self.random() < 0.3 else max(near_edge, 4)
        return Format(width, width - 1)

    def near(self, word):
        """A word with more or fewer fraction bits, and more or less range."""
        width = min(max(word.width + self.randint(-4, 3), 2), 58)
        return Format(width, width - (word.width - word.fraction) + self.randint(-1, 2))

    def factor(self, least):
        """The bits of a table's entries."""
        return self.randint(least, self.edge // 2)

    def flip(self):
        return self.random() < 0.5

    def integers(self, count, bits):
        return (2 ** (bits - 1) - 1, *(self.randrange(-(2 ** (bits - 1)), 0) for _ in range(count)))

    def mixer(self, rounding):
        """Its NCO has a number type of its own, which `correction_bits` decide."""
        table = self.randint(4, 14)
        correction = min(self.edge // 2 + self.randint(-8, 1), 32 - table)
        if self.edge > 31 and self.flip():
            table, correction = self.randint(4, 6), self.randint(25, 26)
        fraction = self.randint(correction - 1, min(table + 2 * correction - 5, self.edge - 7))
        word, step = self.word(fraction + 3), self.randrange(TURN)
        nco = table, self.choice([correction, correction, 0]), fraction
        block = Mixer(word, self.flip(), self.near(word), step, *nco, rounding)
        return replace(block, only_real=self.random() < 0.25)

    def decimator(self, rounding):
        bits, length = self.factor(3), self.choice([self.randint(0, 20)] * 3 + [700])
        taps = [self.choice([tap, -tap, 0]) for tap in self.integers(length, bits)]
        fir = Filter(self.choice([self.randint(1, 9)] * 3 + [50]), bits, (1, *taps))
        word = self.word(fir.absolute_sum.bit_length())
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
        bits, taps = self.factor(3), self.choice([1, 1, 2, 3])
        size = self.choice([8, 32])
        half = tuple(map(abs, self.integers(size * taps // 2, bits)))
        weights = Weights(Shape("hann", taps=taps), bits - 1, half)
        word, hops = self.word(weights.width + (taps - 1).bit_length()), self.choice([1, 2, 8])
        shared = word, self.flip(), self.near(word), self.randint(0, 50), weights, rounding
        return Window(*shared, hops, rotates=hops > 1 and self.flip())

    def rounder(self, rounding):
        word = self.word(3)
        return Rounder(word, self.near(word), rounding)

    def sum(self, rounding):
        bits, length = self.factor(2), self.choice([2, 3, 23, 150])
        shape = self.choice([BOXCAR, Shape("hann")])
        weights = self.integers(0 if shape.flat else length - 1, bits)
        weights = tuple(weight + (1 << bits - 1) for weight in weights)
        fraction = bits + length.bit_length() - 1
        word = self.word(fraction + 2)
        return Sum(word, self.near(word), length, weights, fraction, rounding, shape)

    def split(self, rounding):
        fraction = self.factor(2)
        word = self.word(fraction + 4)
        return Split(word, self.near(word), 2 ** self.randint(3, 6), fraction, rounding)

    def _fft(self, architecture, rounding):
        fraction, stages = self.factor(2), self.randint(2, 9)
        word = self.word(fraction + 4)
        orders = self.choice([Order.NATURAL, Order.REVERSED]), self.choice(list(Order))
        shared = word, self.near(word), 2**stages, architecture, *orders, Direction.PER_FRAME
        return word, stages, (*shared, fraction, rounding)

    def pipelined(self, rounding):
        word, stages, shared = self._fft(Architecture.PIPELINED, rounding)
        rotations = [Rotation(self.near(word), self.near(word)) for _ in range((stages - 1) // 2)]
        fft = PipelinedFft(*shared, tuple(rotations), self.choice([4, 16]))
        if self.flip():
            return fft
        size = 2 ** self.randint(2, stages)
        # Its input must fit wherever it enters.
        products = [word, *(rotation.product for rotation in rotations)]
        fraction = min(each.fraction for each in products)
        width = max(min(each.width - each.fraction for each in products) + fraction, 1)
        sizes = tuple(sorted({size, fft.size}))
        try:
            return replace(fft, input=Format(width, fraction), size=size, sizes=sizes)
        except ZoomfftError:
            return fft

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
    Rounder: Blocks.rounder,
    Sum: Blocks.sum,
}


def chunks_for(block, rng):
    """Full-scale noise, the rails, weak noise and a constant, cut at random."""
    components = 1 + getattr(block, "complex", getattr(block, "input_complex", True))
    if isinstance(block, Rounder | Sum):
        components = rng.integers(1, 3)
    shape = (700 if isinstance(block, Cic | Decimator | Mixer) else 100, components)
    if isinstance(block, Split):
        shape = (4, block.size // 2, 2)
    elif isinstance(block, Fft):
        shape = (block.size * (WIDTH + 1 if block.size <= 32 else 2), 2)
    top = 1 << (block.input.width - 1)
    noise, rails = rng.integers(-top, top, shape), rng.choice([-top, top - 1], shape)
    codes = np.concatenate([noise, rails, noise >> block.input.width // 2, np.full(shape, -top)])
    return np.split(codes, np.sort([0, *rng.integers(len(codes), size=4)]))


def hold_to_reference(kernel, block, chunks, rng):
    reference = block.model()
    for chunk in chunks:
        given = chunk.copy()
        assert np.array_equal(kernel.process(given), reference.process(given)), block
        assert np.array_equal(given, chunk)
        assert kernel.saturations == reference.saturations, block
        if isinstance(block, Fft):
            assert np.array_equal(kernel.exponents, reference.exponents), block
            kernel.inverse = reference.inverse = bool(rng.integers(2))
        elif isinstance(block, Mixer | Decimator) and not reference.passes_int64:
            assert np.array_equal(kernel.exact(given), reference.exact(given)), block
        if isinstance(block, Mixer):
            kernel.tuning_word = reference.tuning_word = int(rng.integers(TURN))


#: Kernels that choose among the number types. The others have int64 alone.
CHOOSING = Mixer, Decimator, Window, PipelinedFft, MemoryFft, Split, Rounder
CASES = [(kind, number) for kind in MAKERS for number in NUMBER_TYPES]
CASES = [(kind, number) for kind, number in CASES if kind in CHOOSING or number is np.int64]
# These take seconds each to compile. A rounder's words are within int64.
CASES = [
    pytest.param(kind, number, marks=[pytest.mark.long] if number is WIDE else [])
    for kind, number in CASES
    if (kind, number) != (Rounder, WIDE)
]


def test_no_kernel_goes_without_a_test():
    """These are held to their references below, or in the tests of their blocks."""
    elsewhere = {"HalfBands", "Resampler", "CicInterpolator", "DcRemoval", "Polar"}
    elsewhere |= {"Weighting", "Power", "Peak", "OverlapSave", "ComplexFilter"}
    assert {kind.__name__ for kind in KERNELS.keys() - MAKERS.keys()} == elsewhere


@pytest.mark.parametrize("rounding", Rounding)
@pytest.mark.parametrize(("kind", "number"), CASES, ids=lambda each: each.__name__)
def test_a_kernel_gives_its_references_bits(kind, number, rounding):
    compiled = saturations = in_type = 0
    for seed in range(40):
        block = MAKERS[kind](Blocks(seed, min(NUMBER_TYPES[number], 80)), rounding)
        kernel, rng = fastest_model(block), np.random.default_rng(seed)
        if isinstance(kernel, KERNELS[kind]):
            hold_to_reference(kernel, block, chunks_for(block, rng), rng)
            compiled += 1
            saturations += kernel.saturations
            in_type += kind not in CHOOSING or kernel._rules.dtype == number
    assert compiled >= 20
    assert in_type >= 5
    assert saturations


@pytest.mark.parametrize("rounding", Rounding)
@pytest.mark.parametrize(
    ("bits", "number"),
    [(31, np.int32), (32, np.float64), (51, np.float64), (52, np.int64), (63, np.int64)],
)
class TestTheEdgesOfANumberType:
    """Values that fill so many bits, and all the room that rounding them needs."""

    @pytest.mark.parametrize("drop", [-3, 0, 1, 7, "all"])
    def test_a_filters_sums(self, bits, number, rounding, drop):
        drop = bits if drop == "all" else drop
        width = bits + min(drop, 0)
        word, fir = Format(width - 8, 0), Filter(1, 0, (128, -127))
        block = Decimator(word, True, Format(max(width - drop, 1), -drop), fir, rounding)
        kernel, rng = fastest_model(block), np.random.default_rng(0)
        assert kernel._rules.dtype == number
        hold_to_reference(kernel, block, chunks_for(block, rng), rng)

    @pytest.mark.parametrize("radix", [4, 16])
    @pytest.mark.parametrize("fraction", [2, 10])
    @pytest.mark.parametrize("kept", [0, 1, 2, 26])
    def test_an_ffts_products(self, bits, number, rounding, kept, fraction, radix):
        """The operand saturates in both components, and meets twiddles at 45 degrees."""
        bits = min(bits, 62)  # so that the sums of its words fit
        width, drop = bits - fraction - (kept < 2), bits - kept
        operand, product = Format(width, 2), Format(max(kept, 2), fraction + 2 - drop)
        orders = Order.NATURAL, Order.NATURAL, Direction.PER_FRAME
        shared = Format(width, 0), product, 16, Architecture.PIPELINED, *orders, fraction, rounding
        block = PipelinedFft(*shared, (Rotation(operand, product),), radix)
        kernel, rng = fastest_model(block), np.random.default_rng(0)
        assert kernel._rules.dtype == number
        hold_to_reference(kernel, block, chunks_for(block, rng), rng)

    @pytest.mark.parametrize("fraction", [2, 3, 11])
    @pytest.mark.parametrize("floating", [False, True])
    def test_a_memory_ffts_sums(self, bits, number, rounding, floating, fraction):
        """Frames fill the word, or stay just under where a pass drops another bit."""
        word, rng = Format(min(bits, 56) - fraction - 2, 0), np.random.default_rng(0)
        orders = Order.NATURAL, Order.NATURAL, Direction.PER_FRAME
        shared = word, word, 16, Architecture.IN_PLACE, *orders, fraction, rounding
        block = MemoryFft(*shared, word.width, (0, 1, 2, 3, 4), floating)
        kernel, eighth = fastest_model(block), 1 << (word.width - 4)
        assert kernel._rules.dtype == number
        # Of two samples, each reaches the last pass alone, and so keeps its size until there.
        frames = np.zeros((90, 16, 2), int)
        tops = rng.choice([3 * eighth, 6 * eighth, 8 * eighth], (90, 1, 1))
        frames[:, :2] = np.where(rng.integers(2, size=(90, 2, 2)), tops - 1, -tops)
        hold_to_reference(kernel, block, [frames.reshape(-1, 2), *chunks_for(block, rng)], rng)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("bits", [31, 32, 51, 52, 63])
def test_weights_give_exact_products_at_the_edges_of_each_number_type(bits, is_complex):
    rng, word = np.random.default_rng(bits), Format(12, 0)
    values = np.concatenate([[-2048] * 4, rng.integers(-2048, 2048, 22)])
    block = Weighting(Format(bits - 12 - is_complex, 0), tuple(values), is_complex, word)
    kernel, reference, top = fastest_model(block), block.model(), block.input.limit
    assert isinstance(kernel, KERNELS[Weighting])
    codes = rng.integers(-top, top, (3, len(block.codes), 2))
    codes[0] = -top
    assert np.array_equal(kernel.process(codes), reference.process(codes))
    kernel.weights = reference.weights = values[::-1]
    assert np.array_equal(kernel.process(codes), reference.process(codes))


def bins_of_every_size(width, frames, rng):
    top = 1 << (width - 1)
    codes = rng.integers(-top, top, (frames, 65, 2)) >> rng.integers(width, size=(65, 1))
    codes[:, 3], codes[:, 9], codes[:, 11] = 0, -top, -top
    return np.split(codes, np.sort([0, *rng.integers(frames, size=3)]))


@pytest.mark.parametrize(
    "block",
    [
        Power(Format(31, 30), Detector.PEAK, 3),
        Power(Format(16, 15), Detector.AVERAGE, 1),
        Power(Format(31, 30), Detector.PEAK, 1, offset=-9000),
        Power(Format(24, 23), Detector.AVERAGE, 4, offset=-9000, calibrated=True, one_sided=True),
        Power(Format(20, 19), Detector.AVERAGE, 7, choices=((1, 9, 1),), offset=-900),
        # Their totals pass int64.
        Power(Format(28, 27), Detector.AVERAGE, 300, choices=((1, 300, 1),)),
        Power(Format(30, 29), Detector.AVERAGE, 40, offset=-9000),
    ],
)
def test_the_powers_kernel_gives_its_references_bits(block):
    kernel, rng = fastest_model(block), np.random.default_rng(0)
    assert isinstance(kernel, KERNELS[Power])
    hold_to_reference(kernel, block, bins_of_every_size(block.input.width, 700, rng), rng)


@pytest.mark.parametrize("width", [8, 31, 32])
def test_the_peaks_kernel_takes_the_first_of_the_strongest(width):
    block, rng = Peak(Format(width, 0), True, False), np.random.default_rng(0)
    kernel = fastest_model(block)
    assert isinstance(kernel, KERNELS[Peak]) == (width <= 31)
    hold_to_reference(kernel, block, bins_of_every_size(width, 9, rng), rng)
    assert (kernel.places == [8, 9, 10]).all()


@pytest.mark.parametrize("frames", range(2 * WIDTH + 2))
@pytest.mark.parametrize("kind", [PipelinedFft, MemoryFft], ids=lambda kind: kind.__name__)
def test_any_number_of_frames_counts_each_saturation_once(kind, frames):
    block = MAKERS[kind](Blocks(0, 31), Rounding.HALF_TO_EVEN)
    block = replace(block, output=Format(2, block.input.fraction))
    kernel, rng = fastest_model(block), np.random.default_rng(frames)
    top = 1 << (block.input.width - 1)
    hold_to_reference(kernel, block, [rng.integers(-top, top, (frames * block.size, 2))], rng)
    assert bool(kernel.saturations) == bool(frames)


@pytest.mark.parametrize("rounding", Rounding)
@pytest.mark.parametrize("radix", [4, 16])
@pytest.mark.parametrize("order", [Order.NATURAL, Order.REVERSED])
@pytest.mark.parametrize(("size", "twiddle_fraction"), [(64, 2), (128, 9), (256, 30)])
def test_an_fft_leaves_out_only_checks_that_cannot_fail(
    size, twiddle_fraction, order, radix, rounding
):
    """Its words have no room for a corner of the input, and square waves reach the corners."""
    word, count = Format(10, 9), (size.bit_length() - 2) // 2
    rotations = tuple(Rotation(Format(9 + n, 8 + n), Format(9 + n, 8 + n)) for n in range(count))
    shared = word, Format(12, 10), size, Architecture.PIPELINED, order, Order.NATURAL
    block = PipelinedFft(*shared, Direction.FORWARD, twiddle_fraction, rounding, rotations, radix)
    kernel, rng = fastest_model(block), np.random.default_rng(0)
    turns = np.exp(2j * np.pi * np.outer(np.arange(size), bin_numbers(size, order)) / size + 0.1j)
    waves = np.sign(turns[..., None].view(float)).astype(int).reshape(-1, 2)
    safe = 200 if rounding == Rounding.TOWARD_ZERO else kernel._safe_peak()
    hold_to_reference(kernel, block, [waves * safe, waves * -safe], rng)
    assert safe > 150
    assert not kernel.saturations
    kernel, peaks = fastest_model(block), range(safe + 1, 512, 50)
    hold_to_reference(kernel, block, [waves * peak for peak in (*peaks, 511)], rng)
    assert kernel.saturations


@pytest.mark.parametrize("rounding", Rounding)
@pytest.mark.parametrize("twiddle_fraction", [2, 9, 30])
def test_a_memory_fft_leaves_out_only_checks_that_cannot_fail(twiddle_fraction, rounding):
    word, orders = Format(10, 9), (Order.NATURAL, Order.NATURAL, Direction.FORWARD)
    shared = word, Format(12, 10), 32, Architecture.IN_PLACE, *orders, twiddle_fraction, rounding
    block, rng = MemoryFft(*shared, 9, (8,) * 6, False), np.random.default_rng(0)
    kernel, turns = fastest_model(block), np.outer(range(32), range(32)) / 32
    waves = np.sign(np.exp(2j * np.pi * turns + 0.1j).reshape(-1, 1).view(float)).astype(int)
    hold_to_reference(kernel, block, [waves * peak for peak in (*range(100, 512, 13), 511)], rng)
    assert kernel.saturations


@pytest.mark.parametrize("rounding", Rounding)
@pytest.mark.parametrize(
    ("tap", "output", "number"),
    [
        (2**38, Format(24, 23), np.int64),
        (2**39, Format(24, 23), WIDE),  # the accumulator has 64 bits
        (2**38, Format(24, 63), WIDE),  # it has 63, and is shifted up by one
        (2**61 + 1, Format(48, -1), WIDE),  # 63 bits are dropped
        (2**38, Format(24, -2), None),  # 64 are
        (2**38, Format(24, 127), None),  # it is shifted up to 128
    ],
)
def test_wider_vectors_and_then_the_reference_take_over(tap, output, number, rounding):
    block = Decimator(Format(24, 23), False, output, Filter(1, 39, (tap,)), rounding)
    kernel, rng = fastest_model(block), np.random.default_rng(0)
    assert (kernel._rules.dtype if isinstance(kernel, KERNELS[Decimator]) else None) == number
    hold_to_reference(kernel, block, chunks_for(block, rng), rng)


def test_without_the_compiler_the_references_run_and_designs_stay_the_same(monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", True)
    block = Decimator(Format(16, 15), False, Format(16, 15), Filter(1, 1, (1, 1)), Rounding.FLOOR)
    assert type(fastest_model(block)) is type(block.model())


def test_a_block_needs_no_kernel():
    block = Real(Format(16, 15))
    assert type(fastest_model(block)) is type(block.model())
