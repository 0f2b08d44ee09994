"""A design's filters run by overlap-save on the bit-exact FFT, set beside the direct FIRs."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from zoomfft.model.blocks.block import Block
from zoomfft.model.blocks.cic import Cic
from zoomfft.model.blocks.decimator import Decimator
from zoomfft.model.blocks.fft import MAX_SIZE
from zoomfft.model.blocks.fft_pipelined import flow_graph
from zoomfft.model.blocks.half_bands import HalfBands
from zoomfft.model.design.design import Design
from zoomfft.model.designer.fixed_fft import bits_for_noise, forward_fft, inverse_fft
from zoomfft.model.dsp.filters import (
    cascade,
    impulse_length,
    noise_gain,
    split_cic,
    total_decimation,
)
from zoomfft.model.filter_design.decimation import multiplies_per_input
from zoomfft.model.fixed import Codes, Format, Values, check_width, quantize, signed_width
from zoomfft.model.kernels import fastest_model
from zoomfft.model.options import Order
from zoomfft.model.running import input_codes
from zoomfft.model.support.errors import ZoomfftError

#: A block is at least twice the filter, or most of it would be overlap.
MAX_TAPS = MAX_SIZE // 2
#: Finer words would take the product past 63 bits.
_FINEST_FRACTION = 24
#: Each doubling of the FFT must save this share of the multiplies to be worth its memory.
_WORTH_DOUBLING = 0.05
_BATCH_SAMPLES = 1 << 18


@dataclass(frozen=True)
class OverlapSaveComparison:
    """Both filters take the same codes, and are judged at the decimated outputs.

    An SQNR is the float output's power over that of (fixed - float), in dB. It is None where
    either is zero. Multiplies are real ones, for each input sample.
    """

    #: Of the one filter that does what the design's stages do together.
    taps: int
    fft_size: int
    sqnr: float | None
    direct_sqnr: float | None
    multiplies: float
    direct_multiplies: float
    #: Values that saturated in the FFTs or the product.
    saturations: int


def compare_overlap_save(design: Design, samples: ArrayLike) -> OverlapSaveComparison:
    """Filter `samples`, the integers that `Model` takes, both ways.

    The blocks ahead of the filters come before both. Of several channels, the first is taken.
    """
    if any(link.resamples for link in design.links):
        raise ZoomfftError(
            "overlap-save stands in for filters that do not interpolate. Leave out --overlap-save."
        )
    if not design.decimators:
        raise ZoomfftError(
            "overlap-save stands in for a design's filters, and this design has none. "
            "Give it a decimation above 1, or taps."
        )
    if len(owners := dict.fromkeys(block.stage for block in _filter_blocks(design))) > 1:
        raise ZoomfftError(
            "overlap-save stands in for one filter stage, and this chain has "
            f"{' and '.join(owners)}. Leave out --overlap-save, or keep only one of them."
        )
    if (taps := impulse_length(design.filters)) > MAX_TAPS:
        raise ZoomfftError(
            f"the filters together are {taps} taps long, and overlap-save on the largest FFT "
            f"takes {MAX_TAPS}. Give a smaller decimation, or shorter filters."
        )
    codes = input_codes(design, samples)
    codes = np.ascontiguousarray(codes[:, 0]) if design.channels > 1 else codes
    design = design.channel(0)
    if not len(codes):
        raise ZoomfftError("there are no samples to filter. Give an input.")
    stages = _filter_blocks(design)
    for block in design.chain[: design.chain.index(stages[0])]:
        codes = fastest_model(block).process(codes)

    direct, exact = codes, stages[0].input.values(codes)
    for stage in stages:
        direct, exact = fastest_model(stage).process(direct), stage.twin().process(exact)
    by_fft = _FftFilter(design)
    filtered = by_fft.filter(codes)[:: total_decimation(design.filters)]
    components = codes.shape[1]
    return OverlapSaveComparison(
        taps=taps,
        fft_size=by_fft.size,
        sqnr=_sqnr(by_fft.output.values(filtered), exact),
        direct_sqnr=_sqnr(design.decimators[-1].output.values(direct), exact),
        multiplies=_multiplies(by_fft.size, taps) * components / 2,
        direct_multiplies=multiplies_per_input(design.filters, components),
        saturations=by_fft.saturations,
    )


def _filter_blocks(design: Design) -> list[Block]:
    return [block for block in design.chain if isinstance(block, Cic | HalfBands | Decimator)]


class _FftFilter:
    """Forward FFT, product with the filter's spectrum, inverse FFT: all in integers.

    Each word is made fine enough to add about as much noise as the direct filters' words do.
    """

    def __init__(self, design: Design) -> None:
        taps = cascade(design.filters)
        first, last = _filter_blocks(design)[0], design.decimators[-1]
        self.size = _fft_size(len(taps))
        self._overlap = len(taps) - 1
        self.saturations = 0

        response = np.fft.fft(taps, self.size)
        gain_bits = round(math.log2(np.abs(response).max()))
        # The signal's fraction bits on either side of the filter, whose gain may be far from 1.
        # A CIC's word is no measure of its noise, which lies mostly outside the band.
        _, firs = split_cic(design.filters)
        noise = sum(
            stage.output.step**2 * noise_gain(firs[n:])
            for n, stage in enumerate(design.decimators, len(firs) - len(design.decimators) + 1)
        )
        before = min(round(-math.log2(noise) / 2) + gain_bits, _FINEST_FRACTION)
        after = before - gain_bits
        more, twiddle_width = bits_for_noise(self.size), before + 2
        product = Format(
            last.output.width - last.output.fraction + after + more + 1, fraction=after + more
        )
        forward = forward_fft(first.input, self.size, before + more, twiddle_width, last.rounding)
        inverse = inverse_fft(product, self.size, after, twiddle_width, last.rounding)
        self._forward, self._inverse, self.output = forward.fft, inverse.fft, inverse.output

        scaled = np.stack([response.real, response.imag], axis=-1) * 2.0**after
        self._response = np.rint(scaled).astype(np.int64)
        response_width = signed_width(int(self._response.min()), int(self._response.max()))
        check_width("overlap-save's product", forward.output.width + response_width)
        self._quantizing = forward.output.fraction + after, product, last.rounding

    def filter(self, codes: Codes) -> Codes:
        """An output for each of these (n, components) codes, from a zero initial state."""
        count, components = codes.shape
        step = self.size - self._overlap
        block_count = 2 * math.ceil(count / step / 2)
        padded = np.pad(codes, ((self._overlap, block_count * step - count), (0, 0)))
        blocks = sliding_window_view(padded, self.size, axis=0)[::step]
        batch = 2 * max(1, _BATCH_SAMPLES // self.size)
        outputs = []
        for first in range(0, block_count, batch):
            # The taps are real, so two real blocks go through as the I and Q of one complex block.
            pairs = blocks[first : first + batch].reshape(-1, 2, self.size).swapaxes(1, 2)
            good = self._convolve(pairs.reshape(-1, 2))[:, self._overlap :]
            outputs.append(good.swapaxes(1, 2).reshape(-1, components, step).swapaxes(1, 2))
        return np.concatenate(outputs).reshape(-1, components)[:count]

    def _convolve(self, codes: Codes) -> Codes:
        forward, inverse = fastest_model(self._forward), fastest_model(self._inverse)
        x, y = np.moveaxis(forward.process(codes), -1, 0)
        c, s = self._response.T
        products = np.stack([x * c - y * s, x * s + y * c], axis=-1).reshape(-1, 2)
        products, saturated = quantize(products, *self._quantizing)
        blocks = inverse.process(products)
        self.saturations += forward.saturations + saturated + inverse.saturations
        return blocks


def _fft_size(taps: int) -> int:
    size = max(1 << (2 * taps - 1).bit_length(), 8)
    while size < MAX_SIZE and (
        _multiplies(2 * size, taps) < (1 - _WORTH_DOUBLING) * _multiplies(size, taps)
    ):
        size *= 2
    return size


def _multiplies(size: int, taps: int) -> float:
    """For a complex sample: four to a product, and none for a twiddle that is a power of -j."""
    twiddles = sum(
        int(np.count_nonzero(4 * own.exponents % own.points)) * (size // own.block)
        for stage in flow_graph(size, Order.NATURAL)
        if (own := stage.twiddles)
    )
    return 4 * (2 * twiddles + size) / (size - taps + 1)


def _sqnr(fixed: Values, exact: Values) -> float | None:
    signal, error = np.linalg.norm(exact), np.linalg.norm(fixed - exact)
    return 20 * math.log10(signal / error) if signal and error else None
