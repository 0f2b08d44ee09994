"""The window."""

from amaranth import Cat, Const, Signal

from zoomfft.model.blocks.window import Window

from ..parts.multiply import products
from ..parts.pipeline import Pipeline
from ..parts.rounding import Requantizer
from ..parts.storage import as_signed, look_up_mirrored
from ..parts.stream import Block, Site


class WindowBlock(Block):
    job = "Window: drops the filters' start-up, then multiplies each frame by its coefficients."

    def __init__(self, window: Window, site: Site) -> None:
        super().__init__(*site.layouts)
        m = self.m
        started = Const(1)
        if window.skip:
            started = Signal()
            skipped = Signal(range(window.skip + 1))
            with m.If(self.i.valid & ~started):
                m.d.sync += [skipped.eq(skipped + 1), started.eq(skipped == window.skip - 1)]

        pipe = Pipeline(m, self.i.valid & started, site.takes.clocks)
        sample, tag = self.receive(pipe)
        index = pipe.counter("index", window.weights.size)
        holds = f"The window's first half, with {window.weights.fraction} fraction bits."
        coefficient = as_signed(
            look_up_mirrored(pipe, "coefficient", index, window.weights.half, holds)
        )
        windowed = products(
            pipe, {f"windowed_{x.name.component}": (x, coefficient) for x in sample}
        )
        requantize = Requantizer(window.rounding)
        rounded = requantize(pipe, windowed, window.product_fraction, site.bounds[0])
        if len(self.o.payload.tag) > len(self.i.payload.tag):
            # Frames begin here, so from here on the tag also tells each one's last sample.
            tag = pipe.compute("framed_tag", lambda mark, n: Cat(mark, n.all()), tag, index)
        self.latency = self.send(pipe, rounded, tag)
        self.report(requantize.events)
