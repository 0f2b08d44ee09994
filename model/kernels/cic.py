"""The CIC, compiled. Its integrators may pass 64 bits, so they are cut into limbs."""

import numpy as np

from ..blocks.cic import Cic, CicModel
from ..blocks.decimator import Decimator
from ..dsp.filters import Filter
from ..fixed import Codes, Format
from .access import as_samples, empty_aligned, gather, load, spaced, store
from .compiler import compiled, inlined
from .decimator import DecimatorKernel
from .vectors import WIDTH, as_vector

#: So many vectors at a time stay in the processor's first cache.
_ROWS = 64
#: The bits of each limb but the top one, which has 64. Those of all rows add up within an int64.
_LIMB = 53
_WHOLE, _CARRY = (1 << _LIMB) - 1, (1 << (64 - _LIMB)) - 1


class CicKernel(CicModel):
    """Each element of a vector has a run of samples of its own, and sums it from zero. What the
    runs before it add is its start, which the next integrator adds as it reads those sums.

    All registers have their top bits at the top of the last limb, so that they wrap together, and
    pruning only masks the low bits.
    """

    def __init__(self, block: Cic) -> None:
        super().__init__(block)
        first = block.widths[0] - self._shift  # the bits under those are always zero
        lows = range(0, max(first - 64, 0) + _LIMB, _LIMB)
        bits = lows[-1] + 64
        masks = [-1 << (bits - min(width, first)) for width in block.widths[:-1]]
        self._masks = np.array(
            [[*((mask >> low) & _WHOLE for low in lows[:-1]), mask >> lows[-1]] for mask in masks]
        )
        self._spare_bits, self._lift = 64 - block.widths[-1], bits - first
        self._sums = np.zeros((1 + block.complex, *self._masks.shape), np.int64)
        self._rows = empty_aligned((1 + block.complex, len(lows) + 1, _ROWS, WIDTH), np.int64)
        combed, trim = Format(block.widths[-1], self.fraction), Filter(1, 0, tuple(self._trim))
        self._trimmer = DecimatorKernel(
            Decimator(combed, block.complex, block.output, trim, block.rounding)
        )

    def process(self, codes: Codes) -> Codes:
        codes = self._trimmer.process(self._combed(codes))
        self.saturations = self._trimmer.saturations
        return codes

    def exact(self, codes: Codes) -> Codes:
        return self._trimmer.exact(self._combed(codes))

    def _combed(self, codes: Codes) -> Codes:
        kept = self._kept(len(codes))
        combed = np.empty((len(kept), codes.shape[1]), np.int64)
        state = self._rows, self._sums, self._combs, self._masks, self._lift
        _run(combed, as_samples(codes), *state, kept.start, kept.step, self._spare_bits)
        return combed


@compiled
def _run(
    combed: Codes,
    samples: Codes,
    rows: Codes,
    sums: Codes,
    combs: Codes,
    masks: Codes,
    lift: int,
    kept: int,
    step: int,
    spare_bits: int,
) -> None:
    """The combs get sample `kept` and each `step` on. They work at the top of an int64, with
    `spare_bits` under them, and so wrap with it."""
    order, limbs = masks.shape
    starts, taken, given = np.empty((limbs, WIDTH), np.int64), 0, 0
    while taken < len(samples):
        live = min(len(samples) - taken, WIDTH)
        length = min((len(samples) - taken) // live, _ROWS)
        _enter(rows, samples, taken, length, live, lift)
        outputs = (length * live - kept + step - 1) // step
        for component in range(samples.ndim):
            own = rows[component]
            for limb in range(limbs):
                store(starts, limb * WIDTH, 0)
            for stage in range(order):
                _integrate(own, starts, sums[component, stage], masks[stage], length, live)
            run, n = 0, kept - step
            for m in range(outputs):
                value, n = 0, n + step
                while n >= length:
                    run, n = run + 1, n - length
                for limb in range(limbs):
                    value = own[limb, n, run] + starts[limb, run] + (value >> _LIMB)
                value = value >> spare_bits << spare_bits
                for stage in range(order):
                    value, combs[stage, component] = value - combs[stage, component], value
                combed[given + m, component] = value >> spare_bits
        taken, given = taken + length * live, given + outputs
        kept += outputs * step - length * live


@inlined
def _enter(rows: Codes, samples: Codes, first: int, length: int, live: int, lift: int) -> None:
    """`live` runs of `length` samples from `first` on, shifted up by `lift` and cut into limbs."""
    runs, top = spaced(length, live), rows.shape[1] - 2
    for limb in range(top + 1):
        up, mask = lift - limb * _LIMB, _WHOLE if limb < top else -1
        left, right = min(max(up, 0), 63), min(max(-up, 0), 63)
        for n in range(length):
            re, im = gather(samples, first + n, runs, rows)
            store(rows, (limb * _ROWS + n) * WIDTH, (re << left >> right) & mask)
            if samples.ndim == 2:
                store(rows, ((top + 2 + limb) * _ROWS + n) * WIDTH, (im << left >> right) & mask)


@inlined
def _integrate(
    rows: Codes, starts: Codes, register: Codes, masks: Codes, length: int, live: int
) -> None:
    """`rows` and `starts` go from one integrator's input to its output. Behind the limbs' rows
    are those of the carries."""
    top, over = len(masks) - 1, 0
    carries = (top + 1) * _ROWS * WIDTH
    for limb in range(top + 1):
        mask, start, total = masks[limb], load(starts, limb * WIDTH), as_vector(0, rows)
        for n in range(length):
            value = load(rows, (limb * _ROWS + n) * WIDTH) + start
            if limb:
                value = value + load(rows, carries + n * WIDTH)
            if limb < top:
                store(rows, carries + n * WIDTH, (value >> _LIMB) & _CARRY)
            total = total + (value & mask)
            store(rows, (limb * _ROWS + n) * WIDTH, total)
        so_far = register[limb]
        for run in range(live):
            starts[limb, run] = so_far
            so_far += rows[limb, length - 1, run]
        so_far += over
        register[limb], over = so_far & _WHOLE if limb < top else so_far, so_far >> _LIMB
