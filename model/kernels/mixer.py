"""The mixer's NCO and products, compiled."""

import numpy as np

from ..blocks.mixer import PHASE_WIDTH, TURN, MixerModel
from ..fixed import Codes
from .rounding import RoundingKernel, compiled


class MixerKernel(MixerModel, RoundingKernel):
    def exact(self, codes: Codes) -> Codes:
        mixer, phase = self._mixer, self._advance(len(codes))
        bits = mixer.table_bits, mixer.correction_bits, mixer.slope_drop, mixer.correction_drop
        products = _nco(
            phase, self.tuning_word, len(codes), self._table, (*bits, mixer.radians_per_turn)
        )
        _multiply(products, codes)
        return products


@compiled
def _nco(phase: int, word: int, count: int, table: Codes, constants: tuple[int, ...]) -> Codes:
    """exp(-j phase) for `count` samples."""
    table_bits, correction_bits, slope_drop, correction_drop, two_pi = constants
    phasors = np.empty((count, 2), np.int64)
    spare_bits = PHASE_WIDTH - table_bits
    half_point = 1 << (spare_bits - 1)
    half_step = 1 << (correction_drop - 1)
    for n in range(count):
        ahead = (phase + n * word + half_point) & (TURN - 1)
        point = np.uint64(ahead >> spare_bits)
        left_over = (ahead & (2 * half_point - 1)) - half_point
        angle = ((left_over >> (spare_bits - correction_bits)) * two_pi) >> correction_bits
        re, im = table[point, 0], table[point, 1]
        phasors[n, 0] = re + ((angle * (im >> slope_drop) + half_step) >> correction_drop)
        phasors[n, 1] = im - ((angle * (re >> slope_drop) + half_step) >> correction_drop)
    return phasors


@compiled
def _multiply(phasors: Codes, codes: Codes) -> None:
    """phasors *= codes, exactly."""
    out, samples = phasors.reshape(-1), codes.reshape(-1)
    if codes.shape[1] == 1:
        for n in range(len(codes)):
            out[2 * n] *= samples[n]
            out[2 * n + 1] *= samples[n]
    else:
        for n in range(len(codes)):
            re, im = out[2 * n], out[2 * n + 1]
            out[2 * n] = samples[2 * n] * re - samples[2 * n + 1] * im
            out[2 * n + 1] = samples[2 * n] * im + samples[2 * n + 1] * re
