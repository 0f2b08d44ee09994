"""The mixer's NCO and products, compiled."""

from functools import cached_property, lru_cache

import numpy as np

from ..blocks.mixer import Mixer, MixerModel
from ..dsp.path import PHASE_WIDTH, TURN
from ..fixed import Codes
from .access import (
    as_offsets,
    as_samples,
    empty_rows,
    gather,
    load,
    padded,
    put,
    read,
    spaced,
    write,
)
from .compiler import compiled, inlined
from .rounded import FusedKernel
from .rounding import fastest_number, quantize_pair, rule_at
from .vectors import WIDTH, Numbers, Vector, as_vector

#: Phases are int32, which wraps by whole cycles.
_STEPS = np.arange(WIDTH, dtype=np.int32)
_NO_CARRIES = np.zeros(0, np.int32)
#: The NCO runs so many vectors ahead. The processor overlaps more iterations of two short loops
#: than of one long one.
_AHEAD = 32


class MixerKernel(FusedKernel, MixerModel):
    @cached_property
    def _nco_state(self) -> tuple[Numbers, Numbers, tuple[int, ...]]:
        """The NCO's table, room for its phasors, and its constants. It has a number type of its
        own, which may be faster than that of the products."""
        mixer = self._mixer
        number = fastest_number(max(2 * mixer.correction_bits, mixer.sine_fraction + 2))
        table = _table(mixer, number)
        bits = mixer.table_bits, mixer.correction_bits, mixer.slope_drop, mixer.correction_drop
        return table, empty_rows(_AHEAD, number), (*bits, mixer.radians_per_turn)

    def _run(self, codes: Codes, rules: Numbers) -> tuple[Codes, int]:
        samples, (first, fraction) = as_samples(padded(codes)), self._advance(len(codes))
        sign, carries = self._sign, _NO_CARRIES
        if self.fine_word:
            carries = (sign * self._carries(fraction, len(samples))).astype(np.int32)
        mixed = np.empty((len(samples), 2), np.int64)
        phases = sign * first % TURN, sign * self.tuning_word % TURN, carries
        saturations = _mix(mixed, samples, rules, self._mixer.only_real, *phases, *self._nco_state)
        return mixed[: len(codes)], saturations


@lru_cache(maxsize=16)
def _table(mixer: Mixer, number: type) -> Numbers:
    return mixer.points.astype(number)


@compiled
def _mix(
    mixed: Codes,
    samples: Codes,
    rules: Numbers,
    only_real: bool,
    phase: int,
    word: int,
    carries: Numbers,
    table: Numbers,
    phasors: Numbers,
    constants: tuple[int, ...],
) -> int:
    """mixed = quantise(samples x exp(-j phase)). Returns how many samples saturated."""
    rule, saturations, neighbours = rule_at(rules, 0), 0, spaced(1, WIDTH)
    phases = load(_STEPS, 0) * word + phase
    for start in range(0, len(samples), _AHEAD * WIDTH):
        vectors = min((len(samples) - start) // WIDTH, _AHEAD)
        for n in range(vectors):
            carried = phases + load(carries, start + n * WIDTH) if len(carries) else phases
            cos, sin = _nco(carried, table, constants)
            write(phasors, n, cos, sin)
            phases = phases + WIDTH * word
        for n in range(vectors):
            cos, sin = read(phasors, n)
            c, s = as_vector(cos, rules), as_vector(sin, rules)
            x, y = gather(samples, start + n * WIDTH, neighbours, rules)
            exact_im = x * 0 if only_real else x * s + y * c
            re, im, saturated = quantize_pair(x * c - y * s, exact_im, rule, WIDTH)
            put(mixed, start + n * WIDTH, re, im)
            saturations += saturated
    return saturations


@inlined
def _nco(phases: Vector, table: Numbers, constants: tuple[int, ...]) -> tuple[Vector, Vector]:
    """exp(-j phase)."""
    table_bits, correction_bits, slope_drop, correction_drop, two_pi = constants
    spare_bits = PHASE_WIDTH - table_bits
    if not correction_bits:
        c, s = gather(table, 0, as_offsets((phases >> spare_bits) & (len(table) - 1)), table)
        return c, s
    points = ((phases + (1 << (spare_bits - 1))) >> spare_bits) & (len(table) - 1)
    c, s = gather(table, 0, as_offsets(points), table)
    half_step = 1 << (correction_drop - 1)
    left_over = (phases << table_bits) >> (PHASE_WIDTH - correction_bits)
    angle = (as_vector(left_over, table) * two_pi) >> correction_bits
    return (
        c + ((angle * (s >> slope_drop) + half_step) >> correction_drop),
        s - ((angle * (c >> slope_drop) + half_step) >> correction_drop),
    )
