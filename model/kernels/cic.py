"""The CIC's integrators, compiled. They may pass 64 bits, so they are cut into limbs."""

import numpy as np

from ..blocks.cic import Cic, CicModel
from ..fixed import Codes
from .compiler import compiled

#: Two limbs and a carry still add up within an int64.
_LIMB = 62
#: So many samples at a time stay in the processor's first cache.
_STRETCH = 512


class CicKernel(CicModel):
    """All registers have their top bits at the top of the last limb, so that they wrap together,
    and pruning only masks the low bits."""

    def __init__(self, block: Cic) -> None:
        super().__init__(block)
        self._limbs = -(-block.widths[0] // _LIMB)
        bits = self._limbs * _LIMB
        masks = [(1 << bits) - (1 << (bits - width)) for width in block.widths[:-1]]
        self._masks = np.array(
            [[(mask >> low) % (1 << _LIMB) for low in range(0, bits, _LIMB)] for mask in masks]
        )
        self._lift = bits - block.widths[0] + self._shift
        self._sums = np.zeros((1 + block.complex, *self._masks.shape), np.int64)

    def _integrated(self, codes: Codes, kept: range) -> Codes:
        tops = np.empty((len(kept), codes.shape[1]), np.int64)
        for component, sums in enumerate(self._sums):
            own, out = codes[:, component], tops[:, component]
            _integrate(out, own, sums, self._masks, self._lift, kept.start, kept.step)
        return tops >> (_LIMB - self._cic.widths[-1])


@compiled
def _integrate(
    tops: Codes, samples: Codes, sums: Codes, masks: Codes, lift: int, first: int, step: int
) -> None:
    """tops[m] = the last integrator's top limb at sample first + m x step."""
    order, limbs = masks.shape
    whole = (1 << _LIMB) - 1
    words, carries = np.empty((limbs, _STRETCH), np.int64), np.empty(_STRETCH, np.int64)
    for start in range(0, len(samples), _STRETCH):
        stretch = samples[start : start + _STRETCH]
        for limb in range(limbs):
            up, row = lift - limb * _LIMB, words[limb]
            left, right = min(max(up, 0), _LIMB), min(max(-up, 0), 63)
            for n in range(len(stretch)):
                row[n] = (stretch[n] << left) >> right
        for stage in range(order):
            carries[:] = 0
            for limb in range(limbs):
                total, mask, row = sums[stage, limb], masks[stage, limb], words[limb]
                if limb == limbs - 1:  # its carry goes nowhere, so it may run over
                    for n in range(len(stretch)):
                        total += (row[n] & mask) + carries[n]
                        row[n] = total
                elif mask:
                    for n in range(len(stretch)):
                        total += (row[n] & mask) + carries[n]
                        carries[n] = total >> _LIMB
                        total &= whole
                        row[n] = total
                sums[stage, limb] = total
        for m in range(max(-((first - start) // step), 0), len(tops)):
            if first + m * step >= start + len(stretch):
                break
            tops[m] = words[limbs - 1, first + m * step - start] & whole
