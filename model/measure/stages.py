"""Fixed against float for any input, and the part of the error that each block adds."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..blocks.fft import FftModel
from ..blocks.pairing import Pairing
from ..design.design import Design
from ..fixed import Values
from ..kernels import fastest_model
from ..running import input_codes


@dataclass(frozen=True)
class StageErrors:
    """All at the core's output, in the units of code x scale."""

    fixed: Values
    floating: Values
    #: By block. They sum to fixed - floating.
    errors: dict[str, Values]
    saturations: int


def stage_errors(design: Design, samples: ArrayLike, channel: int = 0) -> StageErrors:
    """Each block's error is its own output less that of its floating-point reference on the same
    input. The references of the later blocks carry it to the output. A power detector is left
    out: it is exact.

    `samples` are those of every input, and the errors those of one output `channel`.
    """
    if design.channels > 1:
        samples = np.asarray(samples)[:, channel]
    design = design.channel(channel).before_power.continuous
    codes = input_codes(design, samples)
    fixed = floating = design.input.values(codes)
    errors: dict[str, Values] = {}
    saturations = 0
    exponents = np.zeros((1, 1), np.int64)
    for name, block in design.blocks.items():
        errors = {earlier: block.twin().process(error) for earlier, error in errors.items()}
        floating, expected = block.twin().process(floating), block.twin().process(fixed)
        model = fastest_model(block)
        codes = model.process(codes)
        saturations += model.saturations
        exponents = model.exponents[:, None] if isinstance(model, FftModel) else exponents
        fixed = block.output.values(codes)
        fixed = fixed * 2.0**exponents if fixed.ndim == 2 else fixed
        if not isinstance(block, Pairing):
            errors[name] = fixed - expected
    gain = design.scale / design.output.step
    scaled = {name: error * gain for name, error in errors.items()}
    return StageErrors(fixed * gain, floating * gain, scaled, saturations)
