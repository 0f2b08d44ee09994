"""The rounder."""

from zoomfft.model.blocks.rounder import Rounder

from ..parts.lanes import only_new
from ..parts.pipeline import Pipeline
from ..parts.rounding import Requantizer
from ..parts.stream import Block, Context


class RounderBlock(Block):
    job = "Rounder: rounds an exact result into its stage's output word."

    def __init__(self, rounder: Rounder, context: Context) -> None:
        super().__init__(*context.layouts)
        pipe = Pipeline(self.m, self.i.valid, context.takes.clocks)
        exact, tag = self.receive(pipe)
        new = self.receive_new(pipe, context)
        if new:
            exact = only_new(pipe, exact, context.takes.lanes, new)
        requantize = Requantizer(rounder.rounding)
        rounded = requantize(pipe, exact, rounder.input.fraction, context.bounds[0])
        self.latency = self.send(pipe, rounded, tag, new)
        self.report(requantize.events)
