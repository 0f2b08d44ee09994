"""A `filter` stage whose filters are chosen: its words, and its blocks for them."""

import math
from dataclasses import dataclass, replace
from typing import Self

from ..blocks.block import Block
from ..blocks.cic_interpolator import CicInterpolator
from ..blocks.complex_filter import ComplexFilter
from ..blocks.decimator import Decimator
from ..blocks.half_bands import HalfBands
from ..blocks.resampler import Resampler
from ..blocks.rounder import Rounder
from ..dsp.cic import growth
from ..dsp.filters import (
    Filter,
    Filters,
    has_complex_taps,
    net_decimation,
    peak_gain,
    resonance,
    total_interpolation,
)
from ..filter_design.cic_plan import sized_cic
from ..filter_design.decimation import Decimation
from ..fixed import MAX_WIDTH, Format
from ..options import Method
from ..streams.history import History
from ..streams.stream import Stream
from . import overlap_save
from .outline import OUTPUT, FreeWord, Outline, Peaks, Words, word_for_tones


def _behind(filters: Filters, taken: Peaks, corner: float = 1) -> Peaks:
    bits = sum(round(math.log2(fir.gain)) for fir in filters if not fir.unity_gain)
    tone = taken.tone * math.prod(fir.gain for fir in filters) * resonance(filters)
    most = peak_gain(filters) * (corner if has_complex_taps(filters) else 1)
    return Peaks(taken.any_input * most, tone, taken.gain_bits + bits)


@dataclass(frozen=True, kw_only=True)
class FilterOutline(Outline):
    plan: Decimation
    #: Behind those of the `plan`: the filters that interpolate.
    resamplers: Filters = ()
    clean_share: float
    loadable: bool
    #: Of the last filter.
    method: Method = Method.DIRECT
    #: The decimation after reset, if that can change.
    reset: int | None
    #: Not in packets behind a filter: pruning would keep a trace of the packet before for ever.
    may_prune: bool

    @property
    def _filters(self) -> Filters:
        return (*self.plan.filters, *self.resamplers)

    @property
    def _by_block(self) -> tuple[Filters, ...]:
        return *self.plan.by_block, *((fir,) for fir in self.resamplers)

    @property
    def design_fields(self) -> dict[str, float]:
        return {"passband": self.clean_share} if self.clean_share else {}

    @property
    def narrows_band(self) -> bool:
        return bool(self.plan.filters)

    @property
    def tone_loss(self) -> float:
        gain = math.prod(fir.gain for fir in self._filters)
        return _behind(self._filters, Peaks(1, 1)).gain_bits - math.log2(gain)

    @property
    def _only_rounds(self) -> bool:
        """A rate that stays as it is needs no filter, but the user's word still holds."""
        return not self._by_block and self.output_width is not None

    def _word_name(self, number: int) -> str:
        return OUTPUT if number == len(self._by_block) else f"filter {number}"

    def free_words(self, level: float) -> dict[str, FreeWord]:
        numbers = range(1, len(self._by_block) + 1)
        word = FreeWord(max(level, 0), holds_samples=True)
        if self._only_rounds:
            return {OUTPUT: word}
        words = dict.fromkeys(map(self._word_name, numbers), word)
        if self.plan.rates:
            words["pruning"] = word._replace(extra=word.extra + 2)
        if self.method == Method.OVERLAP_SAVE:
            words |= overlap_save.free_words(level)
        return words

    def peaks(self, stream: Stream, taken: Peaks) -> Peaks:
        return _behind(self._filters, taken, stream.corner)

    def _word(self, stream: Stream, words: Words, number: int, exact_fraction: int) -> Format:
        """The output of so many blocks."""
        done = tuple(fir for own in self._by_block[:number] for fir in own)
        peaks = _behind(done, words.peaks, stream.corner)
        decimation = stream.history.decimation * net_decimation(done)
        if self._word_name(number) != OUTPUT:
            return words.inner(self._word_name(number), peaks, exact_fraction, decimation)
        if self.output_width and words.width:
            return word_for_tones(words.width, peaks)
        return words.output(peaks, exact_fraction, decimation)

    def build(self, stream: Stream, words: Words) -> list[Block]:
        blocks: list[Block] = []
        word, passband = stream.word, self.clean_share / net_decimation(self.resamplers)
        if self._only_rounds:
            return [Rounder(word, self._word(stream, words, 0, word.fraction), self.rounding)]
        if rates := self.plan.rates:
            output, peak = self._word(stream, words, 1, MAX_WIDTH), words.peaks.any_input
            if stream.history.path.steps or stream.history.earlier:
                peak = peak * 1.02 + 2 * word.step  # room for the errors of the stages ahead
            if _behind_loadable_taps(stream.history):
                peak = word.limit  # they may fill it, and a CIC wraps where others saturate
            pruning = max(words.bits["pruning"] - words.peaks.gain_bits, output.fraction - 2)
            cic = sized_cic(
                rates,
                self.plan.firs,
                word,
                is_complex=stream.complex,
                peak=peak,
                pruning=pruning if self.may_prune else MAX_WIDTH,
                output=output,
                rounding=self.rounding,
            )
            blocks.append(replace(cic, passband=passband))
            word = cic.output
        if ladder := self.plan.ladder:
            output, lowest = self._word(stream, words, 1, MAX_WIDTH), ladder.choices[0]
            blocks.append(
                HalfBands(word, stream.complex, output, lowest, ladder, self.rounding, passband)
            )
            word = output
        for fir in self.plan.firs:
            number = len(blocks) + 1
            output = self._word(stream, words, number, word.fraction + fir.fraction)
            if self.loadable and number == len(self.plan.by_block):
                # Wide enough for a tap of 1, whatever the filter's own are.
                width = max(fir.width, fir.fraction + 2, words.table_width)
                fir = replace(fir, loadable_width=width)
            ahead = sum(self._by_block[: number - 1], ())
            takes = stream._replace(word=word, complex=stream.complex or has_complex_taps(ahead))
            if self.method == Method.OVERLAP_SAVE and number == len(self.plan.by_block):
                taken = _behind(ahead, words.peaks, stream.corner)
                block = overlap_save.build(fir, takes, taken, words, passband)
                output = self._word(stream, words, number, block.output.fraction)
                return [*blocks, block, Rounder(block.output, output, self.rounding)]
            kind = ComplexFilter if fir.is_complex else Decimator
            blocks.append(kind(word, takes.complex, output, fir, self.rounding, passband))
            word = output
        for index in range(len(self.resamplers)):
            blocks.append(self._resampler(stream, words, index, word))
            word = blocks[-1].output
        return blocks

    def _resampler(self, stream: Stream, words: Words, index: int, word: Format) -> Block:
        fir, later = self.resamplers[index], self.resamplers[index + 1 :]
        number = len(self.plan.by_block) + index + 1
        passband = self.clean_share / net_decimation(later)
        shared = self.rounding, passband, total_interpolation(later)
        if isinstance(fir, Filter):
            output = self._word(stream, words, number, word.fraction + fir.fraction)
            if fir.is_complex:
                return ComplexFilter(word, stream.complex, output, fir, self.rounding, passband)
            return Resampler(word, stream.complex, output, *shared, fir)
        exact = word.fraction + growth(fir.interpolation, fir.order - 1)
        output = self._word(stream, words, number, exact)
        return CicInterpolator(word, stream.complex, output, *shared, fir.interpolation, fir.order)

    @property
    def plain(self) -> Self:
        # Any taps that are loaded have a spectrum to round, even if that of its own is exact.
        rounds_table = self.loadable and self.method == Method.OVERLAP_SAVE
        return replace(self, loadable=rounds_table, reset=None)

    @property
    def resets(self) -> dict[str, int]:
        return {} if self.reset is None else {"decimation": self.reset}


def _behind_loadable_taps(history: History) -> bool:
    if any(isinstance(fir, Filter) and fir.loadable_width for fir in history.filters):
        return True
    return history.earlier is not None and _behind_loadable_taps(history.earlier)
