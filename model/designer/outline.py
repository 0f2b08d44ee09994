"""An outline: a design with everything decided but its word lengths."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from ..blocks.block import Block
from ..blocks.decimator import Decimator
from ..blocks.mixer import Mixer
from ..blocks.pdm import Pdm
from ..blocks.window import Window
from ..design import Design, Figures, Requested
from ..fixed import MAX_WIDTH, Format, signed_width
from ..options import Core, Multiplier, Rounding, Scaling
from ..parts.bounds import SQRT2
from ..parts.filters import Filters, impulse_length, peak_gain, total_decimation
from ..parts.response import amplitude, chain_gains
from ..parts.windows import Shape, Weights, stage_gains, strided, tone_gains
from .cic_plan import sized_cic
from .decimation import Decimation
from .fft_outline import Bits, FftOutline, integer_bits, word_of
from .unit_gain import near_unit_gain, with_own_gains

#: The NCO's spurs are held this many dB below the dynamic range.
NCO_MARGIN = 10
WIDEST_OUTPUT = 48


@dataclass(frozen=True)
class Outline:
    """Holds only what may change the output's bits: not order, direction or clocks."""

    core: Core
    input: Format
    input_complex: bool
    #: None without a mixer.
    word: int | None
    decimation: Decimation
    passband: float
    shape: Shape | None
    loadable_window: bool
    fft: FftOutline | None
    rounding: Rounding
    dynamic_range: float
    output_width: int | None
    #: Under `WIDEST_OUTPUT` where the bins' power must fit a word too.
    widest_output: int
    multiplier: Multiplier
    #: Keep every product within what the compiled models take.
    compiled: bool = False
    #: Every word has room for an input this much larger, which leaves room for rounding errors.
    headroom: float = 1

    @property
    def holds_any_input(self) -> bool:
        """Whether no word may saturate, because the user has chosen no width and no scaling."""
        return not self.output_width and (not self.fft or self.fft.scaling == Scaling.ONE_OVER_N)

    @cached_property
    def filters(self) -> Filters:
        return self.decimation.filters

    @cached_property
    def _near_unit_gain(self) -> "Outline":
        """The outline whose fraction bits the free words count."""
        firs = tuple(map(near_unit_gain, self.decimation.firs))
        return replace(self, decimation=self.decimation._replace(firs=firs))

    @property
    def least_bits(self) -> dict[str, int]:
        """What keeps the NCO's spurs down, whatever the noise budget could spare."""
        spur = amplitude(-self.dynamic_range - NCO_MARGIN)
        # Between table points the Taylor correction is off by half the angle squared.
        table_bits = math.ceil(math.log2(math.pi / math.sqrt(2 * spur)))
        least = {"sine": math.ceil(-math.log2(spur)), "table": max(table_bits, 5)}
        # Loaded weights need as many, however few the designer's own could do with.
        return least | (
            {"weights": math.ceil(self.dynamic_range / 6.02)} if self.loadable_window else {}
        )

    @property
    def _window_multiplies(self) -> bool:
        """An fft core's window may only cut the filters' output into frames."""
        if not self.shape:
            return False
        return self.core == Core.ZOOM or self.loadable_window or not self.shape.flat

    def free_words(self) -> dict[str, float]:
        """The words that the designer chooses, and how many more bits than others each may need."""
        stream = ["mixer"] * (self.word is not None)
        stream += [f"decimator {n}" for n in range(1, len(self.filters) + 1)]
        level = -math.log2(math.prod(fir.gain for fir in self._near_unit_gain.filters))
        level += self.fft.tone_shortfall if self.fft else 0
        words = dict.fromkeys(stream if self.fft else stream[:-1], max(level, 0))
        words |= {"pruning": max(level, 0) + 2} if self.decimation.rates else {}
        words |= {"sine": 0, "table": -4} if self.word is not None else {}
        words |= {"weights": 0, "window": level + 1} if self._window_multiplies else {}
        return words | (
            self.fft.free_words(level + 1 + self._window_multiplies) if self.fft else {}
        )

    def build(self, bits: Bits, output_width: int) -> Design:
        """The design with these word lengths."""
        chain = self._near_unit_gain._chain(bits, output_width)
        return Design(
            name=str(self.core),
            core=self.core,
            sample_rate=1.0,
            input=self.input,
            input_complex=self.input_complex,
            passband=self.passband,
            clocks_per_sample=1,
            targets=Figures(None, None, None),
            requested=Requested(),
            notes=(),
            chain=tuple(with_own_gains(chain, self.decimation.firs)),
            multiplier=self.multiplier,
        )

    def _chain(self, bits: Bits, output_width: int) -> list[Block]:
        chain: list[Block] = [Pdm(self.input)] if self.input.width == 1 else []
        word = chain[0].output if chain else self.input
        source = SQRT2 if self.input_complex and self.word is not None else 1.0
        source *= self.headroom
        complex_stream = self.input_complex or self.word is not None
        last = None if self.fft else len(self.filters)
        faint = self.fft.faint_fraction(self.input, output_width) if self.fft else 0

        def stream_word(name: str, done: int, exact_fraction: int) -> Format:
            top = integer_bits(source * peak_gain(self.filters[:done]))
            if done != last:
                # Two bits under the input's own rounding noise, which the filters thin out.
                thinned = total_decimation(self.filters[:done]).bit_length() // 2
                least = min(faint, self.input.fraction + 2 + thinned)
                return word_of(top, min(max(bits[name], least), exact_fraction))
            if self.output_width and self.filters:
                # In a word of the user's choosing tones fit, and overshoot saturates.
                tone = source * math.prod(fir.gain for fir in self.filters)
                top = min(top, math.ceil(math.log2(tone / 1.005)))
            return Format(output_width, output_width - 1 - top)

        if self.word is not None:
            output = stream_word("mixer", 0, word.fraction + bits["sine"])
            chain.append(self._mixer(word, output, bits["sine"], min(bits["table"], 16)))
            word = output
        if rates := self.decimation.rates:
            output = stream_word("decimator 1", 1, MAX_WIDTH)
            cic = sized_cic(
                rates,
                self.filters[1:],
                word,
                is_complex=complex_stream,
                # With a little room for the mixer's errors, if there is one.
                peak=source * 1.02 + 2 * word.step if self.word is not None else source,
                pruning=max(bits["pruning"], output.fraction - 2),
                output=output,
                rounding=self.rounding,
            )
            chain.append(cic)
            word = cic.output
        for n, fir in enumerate(self.decimation.firs, 1 + bool(rates)):
            output = stream_word(f"decimator {n}", n, word.fraction + fir.fraction)
            chain.append(Decimator(word, complex_stream, output, fir, self.rounding))
            word = output
        peak = source * peak_gain(self.filters)
        weights = None
        if self.shape and self.fft:
            weights, output = (
                Weights.rounded(self.shape, self.fft.size, bits.get("weights", 0)),
                word,
            )
            if self.loadable_window:  # wide enough for a weight of 1, whatever its own are
                width = max(weights.width, signed_width(0, 1 << weights.fraction))
                weights = replace(weights, loadable_width=width)
            if self._window_multiplies:
                fraction = min(max(bits["window"], faint), word.fraction + weights.fraction)
                output = word_of(integer_bits(peak * stage_gains(weights, 0)[0]), fraction)
            skip = _start_up(self.decimation)
            chain.append(Window(word, complex_stream, output, skip, weights, self.rounding))
            word = output
        if self.fft:
            magnitude = peak if self.word is not None else peak * SQRT2
            peaks = [magnitude * gain for gain in self._stage_gains(self.fft, weights)]
            nominal = self._nominal_range(self.fft, magnitude, weights)
            if self.holds_any_input:
                nominal = max(nominal, integer_bits(self.fft.largest_bin(peaks)))
            chain += self.fft.build(word, peaks, nominal, bits, output_width)
        return chain

    @staticmethod
    def _stage_gains(fft: FftOutline, weights: Weights | None) -> list[float]:
        """The highest at any size. A smaller one has only the last stages."""
        each = []
        for size in fft.sizes:
            unused = fft.unused_stages(size)
            own = stage_gains(weights and strided(weights, 1 << unused), fft.stages - unused)
            each.append([0.0] * unused + list(own))
        return [max(gains) for gains in zip(*each, strict=True)]

    def _nominal_range(self, fft: FftOutline, magnitude: float, weights: Weights | None) -> int:
        """The integer bits in which a full-scale tone's bins fit. Other inputs may need more."""
        if self.core == Core.FFT and self.input.width == 1 and not self.filters:
            return 1  # a modulator's loud tone is nearly a square wave
        if self.core == Core.FFT:
            return math.ceil(math.log2(math.prod(fir.gain for fir in self.filters) / 1.005))
        tones = chain_gains(self.filters, self.passband).highest / peak_gain(self.filters)
        window = tone_gains(weights, fft.stages)[-1]
        return integer_bits(magnitude * max(window, self.loadable_window) * tones)

    def _mixer(self, word: Format, output: Format, sine_fraction: int, table_bits: int) -> Mixer:
        assert self.word is not None
        return Mixer(
            input=word,
            input_complex=self.input_complex,
            output=output,
            word=self.word,
            table_bits=table_bits,
            correction_bits=min(max(sine_fraction - table_bits + 6, 5), 32 - table_bits),
            sine_fraction=sine_fraction,
            rounding=self.rounding,
        )


def _start_up(decimation: Decimation) -> int:
    """How many outputs reach back to before the first input sample. The highest rate has most."""
    filters, rates = decimation.filters, decimation.rates
    if rates:
        filters = (rates.filter(rates.choices[-1]), *decimation.firs)
    return -(-(impulse_length(filters) - 1) // total_decimation(filters))
