"""The window."""

from amaranth import Const, Signal

from zoomfft.model.blocks.window import Window
from zoomfft.model.estimate.bounds import Bound

from ..parts.multiply import products
from ..parts.pipeline import Pipeline
from ..parts.rounding import Requantizer
from ..parts.storage import as_signed, look_up_mirrored
from ..parts.stream import Block, sample_layout


class WindowBlock(Block):
    def __init__(self, window: Window, bound: Bound, *, interval: int, tag_width: int) -> None:
        super().__init__(
            sample_layout(window.input.width, window.complex, tag_width),
            sample_layout(window.output.width, window.complex, tag_width),
        )
        m = self.m
        started = Const(1)
        if window.skip:
            started = Signal()
            skipped = Signal(range(window.skip + 1))
            with m.If(self.i.valid & ~started):
                m.d.sync += [skipped.eq(skipped + 1), started.eq(skipped == window.skip - 1)]

        pipe = Pipeline(m, self.i.valid & started, interval)
        sample, tag = self.receive(pipe)
        index = pipe.counter(window.weights.size)
        coefficient = as_signed(look_up_mirrored(pipe, index, window.weights.half))
        windowed = products(pipe, [(component, coefficient) for component in sample])
        requantize = Requantizer(window.rounding)
        rounded = requantize(pipe, windowed, window.product_fraction, bound)
        self.latency = self.send(pipe, rounded, tag)
        self.report(requantize.events)
