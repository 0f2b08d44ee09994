"""Moves vectors to and from contiguous arrays. Nothing here checks an index.

An array of samples is (n, 2) if they are complex, and (n,) if they are real. An array of rows is
(n, 2, WIDTH): a vector of I and one of Q in each.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from ..fixed import Codes
from .compiler import inlined
from .vectors import INT32, INT64, WIDTH, Call, Numbers, Vector, VectorType, primitive

_CACHE_LINE = 64
_ROW = 2 * WIDTH
_OFFSETS = types.UniTuple(types.int64, WIDTH)


def empty_aligned(shape: tuple[int, ...], number: np.dtype[Any] | type) -> Numbers:
    """It begins a cache line, so that no vector straddles two."""
    count = math.prod(shape)
    room = np.empty(count + _CACHE_LINE, number)
    first = -room.ctypes.data % _CACHE_LINE // room.itemsize
    return room[first : first + count].reshape(shape)


def empty_rows(count: int, number: np.dtype[Any] | type) -> Numbers:
    return empty_aligned((count, 2, WIDTH), number)


def as_samples(codes: Codes, number: type = np.int64) -> Codes:
    """Codes, or frames of them, as an array of samples. It is a view if they are contiguous."""
    return np.ascontiguousarray(codes, number).reshape((-1, 2) if codes.shape[-1] == 2 else -1)


def padded(codes: Codes) -> Codes:
    """With zeros up to whole vectors. Those never saturate."""
    if missing := -len(codes) % WIDTH:
        return np.concatenate([codes, np.zeros((missing, codes.shape[1]), np.int64)])
    return codes


def _address(call: Call, index: Any, count: int) -> Any:
    """Of `count` numbers from a flat index on, in the array that is the first argument."""
    array = call.context.make_array(call.kinds[0])(call.context, call.emit, call.values[0])
    numbers = ir.VectorType(call.context.get_data_type(call.kinds[0].dtype), count)
    return call.emit.bitcast(call.emit.gep(array.data, [index]), numbers.as_pointer())


def _sample_addresses(call: Call, count: int = 1) -> list[Any]:
    components, offsets = call.kinds[0].ndim, cgutils.unpack_tuple(call.emit, call.values[2])
    indices = (call.emit.add(call.scalar(1), offset) for offset in offsets)
    return [
        _address(call, call.emit.mul(n, INT64(components)), count * components) for n in indices
    ]


@primitive(lambda numbers, first: VectorType(numbers.dtype))
def load(call: Call) -> Any:
    """The numbers from a flat index on."""
    numbers = call.emit.load(_address(call, call.scalar(1), WIDTH), align=4)
    return call.converted(numbers, call.result.number)


@primitive(lambda numbers, first, vector: types.void)
def store(call: Call) -> None:
    number = call.kinds[0].dtype
    numbers = call.vector(2, types.int64 if number == types.uint64 else number)
    call.emit.store(numbers, _address(call, call.scalar(1), WIDTH), align=4)


@inlined
def read(rows: Numbers, n: int, swapped: bool = False) -> tuple[Vector, Vector]:
    """I and Q, or Q and I."""
    return load(rows, n * _ROW + swapped * WIDTH), load(rows, n * _ROW + (1 - swapped) * WIDTH)


@inlined
def write(rows: Numbers, n: int, re: Vector, im: Vector, swapped: bool = False) -> None:
    store(rows, n * _ROW + swapped * WIDTH, re)
    store(rows, n * _ROW + (1 - swapped) * WIDTH, im)


@primitive(lambda step, live: _OFFSETS)
def spaced(call: Call) -> Any:
    """Offsets `step` apart. Those after the first `live` are 0, so they stay within the array."""
    emit, step, live = call.emit, call.scalar(0), call.scalar(1)
    steps = (
        emit.select(emit.icmp_signed("<", INT64(n), live), INT64(n), INT64(0)) for n in range(WIDTH)
    )
    return cgutils.pack_array(emit, [emit.mul(n, step) for n in steps])


@primitive(lambda vector: _OFFSETS)
def as_offsets(call: Call) -> Any:
    """From int32 that are not negative."""
    each = (call.emit.extract_element(call.values[0], INT32(n)) for n in range(WIDTH))
    return cgutils.pack_array(call.emit, [call.emit.zext(offset, INT64) for offset in each])


def _shuffled(number: Any) -> tuple[int, ...]:
    """Complex samples in this order need only the quick shuffles: those within 128 bits."""
    return (0, 1, 4, 5, 2, 3, 6, 7) if number == types.int32 else (0, 2, 4, 6, 1, 3, 5, 7)


def _joined(call: Call, parts: list[Any]) -> Any:
    while len(parts) > 1:
        both = range(2 * parts[0].type.count)
        parts = [call.picked(a, b, both) for a, b in zip(parts[::2], parts[1::2], strict=True)]
    return parts[0]


@primitive(lambda samples, first, offsets, like: types.UniTuple(VectorType(like.dtype), 2))
def gather(call: Call) -> Any:
    """I and Q at `first` plus each offset, in the number type of the array `like`."""
    samples = [call.emit.load(address, align=4) for address in _sample_addresses(call)]
    number = call.result.dtype.number
    if call.kinds[0].ndim == 1:
        re = call.converted(_joined(call, samples), number)
        return cgutils.pack_array(call.emit, [re, re.type(None)])
    if number == types.int32 and call.kinds[0].dtype == types.int64:
        return _low_halves(call, samples)
    order = _shuffled(number)
    halves = ([samples[n] for n in half] for half in (order[: WIDTH // 2], order[WIDTH // 2 :]))
    a, b = (call.converted(_joined(call, half), number) for half in halves)
    re, im = (call.picked(a, b, [2 * order.index(n) + q for n in range(WIDTH)]) for q in (0, 1))
    return cgutils.pack_array(call.emit, [re, im])


def _low_halves(call: Call, samples: list[Any]) -> Any:
    """LLVM would narrow them by shuffles that are not quick."""
    words, evens = ir.VectorType(INT32, WIDTH), [0, 2, 8, 10, 4, 6, 12, 14]
    both = [call.emit.bitcast(_joined(call, samples[n :: WIDTH // 2]), words) for n in range(4)]
    a, b = call.picked(both[0], both[1], evens), call.picked(both[2], both[3], evens)
    re, im = (call.picked(a, b, [n + q for n in evens]) for q in (0, 1))
    return cgutils.pack_array(call.emit, [re, im])


def _as_stored(call: Call, n: int) -> list[Any]:
    """The samples whose I is argument `n`, and whose Q is the next."""
    number = call.kinds[0].dtype
    if call.kinds[0].ndim == 1:
        re = call.vector(n, number)
        return [call.picked(re, re, [k]) for k in range(WIDTH)]
    order, (re, im) = _shuffled(call.kinds[n].number), call.values[n : n + 2]
    both = [k + q for k in order for q in (0, WIDTH)]
    a, b = (
        call.converted(call.picked(re, im, own), number) for own in (both[:WIDTH], both[WIDTH:])
    )
    return [call.picked(a, b, [2 * order.index(k), 2 * order.index(k) + 1]) for k in range(WIDTH)]


def _scatter(call: Call, count: int) -> None:
    rows = [_as_stored(call, 3 + 2 * n) for n in range(count)]
    for n, address in reversed(list(enumerate(_sample_addresses(call, count)))):
        call.emit.store(_joined(call, [samples[n] for samples in rows]), address, align=4)


@primitive(lambda samples, first, offsets, re, im: types.void)
def scatter(call: Call) -> None:
    """The reverse of `gather`. Where an offset repeats, its first sample stays."""
    _scatter(call, 1)


@primitive(lambda samples, first, offsets, re, im, next_re, next_im: types.void)
def scatter_two(call: Call) -> None:
    """Also the sample behind each, in the same store."""
    _scatter(call, 2)


@inlined
def put(samples: Codes, first: int, re: Vector, im: Vector) -> None:
    """As neighbouring samples."""
    if samples.ndim == 1:
        store(samples, first, re)
    else:
        scatter(samples, first, spaced(1, WIDTH), re, im)


@primitive(lambda samples, n: types.void)
def prefetch(call: Call) -> None:
    """Begin to bring a sample into the second cache. `n` may be beyond the array."""
    index = call.emit.mul(call.scalar(1), INT64(call.kinds[0].ndim))
    address = call.emit.bitcast(_address(call, index, 1), cgutils.voidptr_t)
    to_read, second_cache, as_data = INT32(0), INT32(2), INT32(1)
    call.builtin("prefetch.p0", ir.VoidType(), address, to_read, second_cache, as_data)
