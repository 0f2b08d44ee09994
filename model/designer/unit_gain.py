"""Words are sized for filters with a gain near 1. A power of two then only moves binary points.

So taps given as Q15 integers make the same core, bit for bit, as the same taps over 32768.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import fields, replace
from typing import Any

from ..blocks.block import Block
from ..blocks.decimator import Decimator
from ..blocks.fft_memory import MemoryFft
from ..blocks.fft_pipelined import PipelinedFft, Rotation
from ..fixed import Format
from ..parts.filters import Filter


def near_unit_gain(fir: Filter) -> Filter:
    if fir.unity_gain or not (bits := round(math.log2(fir.gain))):
        return fir
    return replace(fir, fraction=fir.fraction + bits)


def with_own_gains(chain: Iterable[Block], firs: Iterable[Filter]) -> Iterator[Block]:
    """A chain that was built for `near_unit_gain` of each filter, with the filters themselves."""
    own, bits = iter(firs), 0
    for block in chain:
        if isinstance(block, Decimator):
            fir, word = next(own), _larger(block.input, bits)
            bits += block.filter.fraction - fir.fraction
            yield replace(block, input=word, filter=fir, output=_larger(block.output, bits))
        else:
            yield _for_larger_values(block, bits) if bits else block


def _larger(word: Format, bits: int) -> Format:
    return Format(word.width, word.fraction - bits)


def _for_larger_values(block: Any, bits: int) -> Any:
    values = {field.name: getattr(block, field.name) for field in fields(block)}
    changes: dict[str, Any] = {
        name: _larger(value, bits) for name, value in values.items() if isinstance(value, Format)
    }
    if isinstance(block, PipelinedFft):
        changes["rotations"] = tuple(
            Rotation(_larger(each.operand, bits), _larger(each.product, bits))
            for each in block.rotations
        )
    if isinstance(block, MemoryFft):
        changes["fractions"] = tuple(fraction - bits for fraction in block.fractions)
    return replace(block, **changes)
