"""A design's window and FFT, bit-exact, on frames that need not be the core's own."""

import numpy as np

from zoomfft.model.analysis.analyzer import folded
from zoomfft.model.analysis.arrays import Complexes, Floats, Samples
from zoomfft.model.blocks.block import Block
from zoomfft.model.blocks.fft import MAX_SIZE, FftModel
from zoomfft.model.design.design import Design
from zoomfft.model.designer.fixed_fft import bits_for_noise, forward_fft
from zoomfft.model.fixed import Codes, Format, quantize, widened
from zoomfft.model.kernels import fastest_model
from zoomfft.model.support.errors import ZoomfftError


def frame_word(design: Design) -> Format:
    """The word of the samples that are cut into frames."""
    return next(link.takes.word for link in design.links if not link.gives.baseband)


class FixedTransform:
    """A `Transform` that rounds as the core does.

    A frame of the core's own length, in an FFT of the core's own size, gives the core's own bins.
    A shorter frame gets a window of its own length, rounded alike. A larger size, or
    `windowed=False` for a core that counts on its window, needs another FFT: one with the same
    twiddle width and rounding, and an output word that adds no more noise.
    """

    def __init__(self, design: Design, size: int, *, windowed: bool = True) -> None:
        assert design.fft
        assert design.fft_size
        self._word = frame_word(design)
        self._window = design.window if windowed else None
        self._blocks: list[Block]
        if size == design.fft_size and self._window is design.window:
            links = design.before_power.links
            self._blocks = [
                link.block
                for link in links
                if link.gives.history.paired or link.gives.history.fft_size
            ]
            self._output, self._bins = self._blocks[-1].output, design.bins
            self._components = 1 if design.split else 2
        else:
            if size > MAX_SIZE:
                raise ZoomfftError(
                    f"this padding needs an FFT of {size} points, and the largest bit-exact one is "
                    f"{MAX_SIZE}. Give less padding or a smaller fft_size, or use --twin."
                )
            word = self._window.output if self._window else self._word
            if design.fft.max_exponent:  # block floating point is as fine as the signal needs
                fraction = word.fraction + bits_for_noise(size) + 1
            else:
                own = design.split.output if design.split else design.fft.output
                fraction = own.fraction + bits_for_noise(size // design.fft_size)
            fitted = forward_fft(
                word, size, fraction, design.fft.twiddle_width, design.fft.rounding
            )
            self._blocks, self._output, self._bins = [fitted.fft], fitted.output, np.arange(size)
            self._components = 2
        self.saturations = 0
        #: The coarsest step that any bin has had, in the units of the result.
        self.step = 0.0

    def __call__(self, frames: Samples, window: Floats, fft_size: int) -> Complexes:
        # The frames hold whole numbers of steps, so this gives back the codes exactly.
        iq = np.stack([frames.real, frames.imag][: self._components], axis=-1)
        codes: Codes = np.zeros((len(frames), fft_size, self._components), np.int64)
        windowed = self._windowed((iq / self._word.step).astype(np.int64), window, fft_size)
        codes[:, : windowed.shape[1]] = windowed

        codes, steps = codes.reshape(-1, self._components), np.full(1, self._output.step * fft_size)
        for block in self._blocks:
            model = fastest_model(block)
            codes = model.process(codes)
            self.saturations += model.saturations
            if isinstance(model, FftModel):
                steps = steps * 2.0**model.exponents
        self.step = max(self.step, float(steps.max()))

        values = codes.astype(np.float64).view(np.complex128)[..., 0] * steps[:, None]
        bins = np.empty((len(frames), fft_size), np.complex128)
        if len(self._bins) < fft_size:  # a real FFT leaves out the mirror images
            bins[:, -self._bins] = values.conj()
        bins[:, self._bins] = values
        return bins

    def _windowed(self, codes: Codes, window: Floats, fft_size: int) -> Codes:
        if not (block := self._window):
            return codes
        coefficients = block.in_use.codes
        if len(window) != len(coefficients):
            coefficients = np.rint(window * 2.0**block.weights.fraction).astype(np.int64)
        products = folded(widened(codes, block.product_width) * coefficients[:, None], fft_size)
        codes, saturated = quantize(products, block.product_fraction, block.output, block.rounding)
        self.saturations += saturated
        return codes
