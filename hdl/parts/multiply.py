"""Exact products on as few multipliers as the clocks allow, as `model/cost/` plans them."""

import operator
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product

from amaranth import Cat, Const, Mux, Signal, Value, signed

from zoomfft.model.cost.constant_sums import Digit, constant_sum
from zoomfft.model.cost.products import (
    PricedMultiplier,
    ProductPlan,
    limbs,
    plan_complex,
    plan_scaling,
    plan_sharing,
    signed_digits,
    tiling,
)

from .adders import Addend, add_up, add_with_carry
from .pipeline import Name, Pipeline, Timed, constant
from .rounding import sticky_shift


class Multipliers:
    """The hardware multipliers that one block may use.

    Its first `in_logic` products are made of adders instead, and so is any past the limit `most`.
    Where they are `far`, operands get a clock for the way there, and products one for the way back.
    More clocks gain nothing: the limit is the wire between a multiplier and its nearest register.
    """

    def __init__(
        self, kind: PricedMultiplier, in_logic: int, most: float, *, far: bool = False
    ) -> None:
        self.kind, self._in_logic, self._left, self.far = kind, in_logic, most, far

    def take(self) -> bool:
        """Whether the next product gets one."""
        if self._in_logic > 0:
            self._in_logic -= 1
            return False
        if self._left <= 0:
            return False
        self._left -= 1
        return True


def scale(pipe: Pipeline, name: str, value: Timed, factor: int) -> Timed:
    """A product with a constant, by shifts and adders."""
    addends = [(sign, value, shift) for sign, shift in signed_digits(factor)]
    return add_up(
        pipe, Name(name, value.name.component), addends, len(value) + abs(factor).bit_length()
    )


def scaled_addends(pipe: Pipeline, values: Sequence[Timed], factors: Sequence[int]) -> list[Addend]:
    """For `add_up`: few addends, whose sum is that of each value times its constant."""
    known, (pairs, digits) = list(values), constant_sum(tuple(factors))

    def addend(digit: Digit) -> Addend:
        return digit.sign, known[digit.value], digit.shift

    for pair in pairs:
        width = max(len(known[digit.value]) + digit.shift for digit in pair) + 1
        name = Name("shared_sum", values[0].name.component)
        known.append(add_up(pipe, name, list(map(addend, pair)), width))
    return list(map(addend, digits))


def scale_each(
    pipe: Pipeline, values: Mapping[str, Timed], factor: int, multipliers: Multipliers
) -> list[Timed]:
    """Each signed value times one positive constant, in the cheaper way, under its name."""
    width = max(map(len, values.values()))
    if plan_scaling(len(values), width, factor, pipe.interval, multipliers.kind).by_adders:
        return [scale(pipe, Name.of(name).meaning, x, factor) for name, x in values.items()]
    other = constant(Const(factor, signed(factor.bit_length() + 1)), "factor")
    return products(pipe, {name: (x, other) for name, x in values.items()}, multipliers)


def products(
    pipe: Pipeline, pairs: Mapping[str, tuple[Timed, Timed]], multipliers: Multipliers
) -> list[Timed]:
    """The product of each pair of signed values, under its name."""
    a_width, b_width = (max(map(len, operands)) for operands in zip(*pairs.values(), strict=True))
    plan = plan_sharing(len(pairs), a_width, b_width, pipe.interval, multipliers.kind)
    found = []
    for first in range(0, len(pairs), plan.uses):
        names = list(pairs)[first : first + plan.uses]
        own = Name.of(names[0]) if len(names) == 1 else Name("shared_product")
        own = own.after([operand.name.lane for name in names for operand in pairs[name]])

        def build(shared: Pipeline, a: Timed, b: Timed, own: Name = own) -> list[Timed]:
            return [planned_product(shared, own, a, b, plan.product, multipliers)]

        results = pipe.share("shared", build, [pairs[name] for name in names], plan.product.clocks)
        for name, (result,) in zip(names, results, strict=True):
            found.append(result if len(names) == 1 else replace(result, name=Name.of(name)))
    return found


def planned_product(
    pipe: Pipeline, name: Name, a: Timed, b: Timed, plan: ProductPlan, multipliers: Multipliers
) -> Timed:
    if not plan.digit_width:
        return _tiled(pipe, name, a, b, multipliers)
    cut, whole = (b, a) if plan.swapped else (a, b)
    if plan.inner:
        return _digit_serial(pipe, name, cut, whole, plan.digit_width, plan.inner, multipliers)
    return _bit_serial(pipe, name, cut, whole)


def _bit_serial(pipe: Pipeline, name: Name, cut: Timed, whole: Timed) -> Timed:
    """Shift and add. The product's low bits move in as `cut`'s move out; its sign bit subtracts."""
    m = pipe.m
    begin = max(cut.ready, whole.ready)
    end = begin + len(cut)
    other = pipe.hold_still(whole, begin, end).value
    upper = Signal(signed(len(whole) + 1), name=str(name.detail("upper")), reset_less=True)
    lower = Signal(len(cut), name=str(name.detail("lower")), reset_less=True)
    busy = Signal(name=str(name.detail("busy")))
    bits = pipe.keep(cut, begin).value
    load, last = pipe.pulse(begin), pipe.pulse(end)
    m.d.sync += busy.eq(load | busy & ~last)
    total = Signal(signed(len(whole) + 2), name=str(name.detail("total")))
    addend = Mux(lower[0], other ^ last.as_signed(), 0)
    m.d.comb += total.eq(add_with_carry(upper, addend, lower[0] & last))
    with m.If(load):
        m.d.sync += [upper.eq(0), lower.eq(bits)]
    with m.Elif(busy):
        m.d.sync += [upper.eq(total.shift_right(1)), lower.eq(Cat(lower[1:], total[0]))]
    whole_product = Cat(lower, upper[:-1]).as_signed()
    return pipe.at(whole_product, end + 1, lasting=pipe.interval - len(cut), name=name)


def _digit_serial(
    pipe: Pipeline,
    name: Name,
    cut: Timed,
    whole: Timed,
    step: int,
    inner: ProductPlan,
    multipliers: Multipliers,
) -> Timed:
    """Long multiplication, `step` bits of `cut` at a time, the lowest first."""
    digits = pieces(pipe.with_room(cut), 0, step, -(-len(cut) // step))

    def accumulate(slot: Pipeline, digit: Timed, other: Timed, first: Timed) -> list[Timed]:
        partial = slot.with_room(
            planned_product(slot, name.detail("part"), digit, other, inner, multipliers)
        )
        time, (addend, is_first) = slot.align(partial, first)
        upper = Signal(
            signed(len(whole) + step + 1), name=str(name.detail("upper")), reset_less=True
        )
        lower = Signal(digits[-1][1], name=str(name.detail("lower")), reset_less=True)
        with slot.m.If(slot.pulse(time)):
            slot.m.d.sync += upper.eq(addend + Mux(is_first, 0, upper.shift_right(step)))
            slot.m.d.sync += lower.eq(Cat(lower, upper[:step])[step:])
        return [
            slot.at(Cat(lower, upper)[: len(cut) + len(whole)].as_signed(), time + 1, name=name)
        ]

    uses = [(digit, whole, constant(int(shift == 0), "is_first")) for digit, shift in digits]
    total = pipe.share("digit", accumulate, uses, inner.clocks)[-1][0]
    # The sum stands until the next token's first digit comes.
    spare = pipe.interval - (len(digits) - 1) * inner.clocks
    return pipe.at(total.value, total.ready, lasting=spare, name=name)


def pieces(operand: Timed, first_bit: int, width: int, count: int) -> list[tuple[Timed, int]]:
    """The bits from `first_bit` up, as signed pieces and their shifts. The top one has the sign."""

    def piece(shift: int, top: bool) -> Timed:
        if top:
            return operand.map(lambda value: value[shift:].as_signed())
        return operand.map(lambda value: Cat(value[shift : shift + width], 0).as_signed())

    shifts = range(first_bit, first_bit + count * width, width)
    return [(piece(shift, shift == shifts[-1]), shift) for shift in shifts]


def _tiled(pipe: Pipeline, name: Name, a: Timed, b: Timed, multipliers: Multipliers) -> Timed:
    """A product for every clock: hardware multipliers, and a row of adders for each bit left."""
    tiles = tiling(len(a), len(b), multipliers.kind)
    a, b = pipe.with_room(a), pipe.with_room(b)
    addends = _rows(pipe, name, a, tiles.a_rows, b, 0)
    if tiles.a_rows < len(a):
        upper_a = a.map(lambda value: value[tiles.a_rows :].as_signed())
        addends += _rows(pipe, name, b, tiles.b_rows, upper_a, tiles.a_rows)
    alone = not addends and tiles.multipliers == 1
    xs, ys = (
        pieces(operand, rows, port - 1, limbs(len(operand) - rows, port))
        for operand, rows, port in (
            (a, tiles.a_rows, tiles.a_port),
            (b, tiles.b_rows, tiles.b_port),
        )
    )
    for (x, x_shift), (y, y_shift) in product(xs, ys):
        if multipliers.take():
            own = name if alone else name.detail("part")
            partial = _on_multiplier(pipe, own, x, y, far=multipliers.far)
            addends.append((1, partial, x_shift + y_shift))
        else:
            short, long = sorted((x, y), key=len)
            addends += _rows(pipe, name, short, len(short), long, x_shift + y_shift)
    return add_up(pipe, name, addends, len(a) + len(b))


def _on_multiplier(pipe: Pipeline, name: Name, x: Timed, y: Timed, *, far: bool) -> Timed:
    if not far:
        exact = pipe.compute(name, operator.mul, x, y)
        return pipe.register(exact) if pipe.depth == 1 else exact
    # A register behind logic is packed with it. A copy is free to stand by the multiplier.
    time = max(x.ready, y.ready) + 1
    exact = pipe.compute(name, operator.mul, pipe.own_copy(x, time), pipe.own_copy(y, time))
    return pipe.hold(exact, time + 2)


def _rows(
    pipe: Pipeline, name: Name, bits: Timed, count: int, other: Timed, shift: int
) -> list[Addend]:
    """`other` times the lowest `count` bits of `bits`, two rows to an adder."""
    addends: list[Addend] = []
    for first in range(0, count, 2):

        def rows(chooser: Value, value: Value, first: int = first) -> Value:
            total = Mux(chooser[first], value, 0)
            if first == len(chooser) - 1:
                return -total
            if first + 1 < count:
                second = Mux(chooser[first + 1], value, 0).shift_left(1)
                return total - second if first + 2 == len(chooser) else total + second
            return total

        partial = pipe.compute(name.detail("rows"), rows, bits, other)
        addends.append((1, partial, shift + first))
    return addends


def complex_multiply(
    pipe: Pipeline,
    name: str,
    z: Sequence[Timed],
    phasor: Sequence[Timed],
    drop: int,
    multipliers: Multipliers,
) -> list[Timed]:
    """z times a point on the unit circle, less `drop` low bits, which leave a sticky bit."""
    x, y, c, s = map(pipe.with_room, (*z, *phasor))
    if takes_three_products(pipe, len(x), len(c), multipliers):
        return in_three_products(pipe, name, (x, y), three_factors(pipe, c, s), drop, multipliers)
    pairs = {"re_cos": (x, c), "im_sin": (y, s), "re_sin": (x, s), "im_cos": (y, c)}
    xc, ys, xs, yc = products(pipe, pairs, multipliers)
    return _summed(pipe, name, (xc, ys), (xs, yc), len(x) + len(c) - 1, drop)


def takes_three_products(
    pipe: Pipeline, width: int, phasor_width: int, multipliers: Multipliers
) -> bool:
    return plan_complex(width, phasor_width, pipe.interval, multipliers.kind).products == 3


def three_factors(pipe: Pipeline, c: Timed, s: Timed) -> list[Timed]:
    """cos, cos + sin and sin - cos. They stay within sqrt 2, so need no more bits than c has."""
    c, s = map(pipe.with_room, (c, s))
    plus = pipe.compute("cos_plus_sin", operator.add, c, s, shape=signed(len(c)))
    return [c, plus, pipe.compute("sin_minus_cos", operator.sub, s, c, shape=signed(len(c)))]


def in_three_products(
    pipe: Pipeline,
    name: str,
    z: Sequence[Timed],
    factors: Sequence[Timed],
    drop: int,
    multipliers: Multipliers,
    bias: int = 0,
) -> list[Timed]:
    """`complex_multiply`, from the `three_factors`. One adder adds `bias` to both I and Q."""
    c, plus, minus = factors
    both = pipe.with_room(pipe.compute("re_im_sum", operator.add, *z))
    # An operand is cheaper to delay than its product is.
    x, y = (pipe.hold(component, both.ready) for component in z)
    pairs = {"common_term": (both, c), "im_term": (y, plus), "re_term": (x, minus)}
    common, from_y, from_x = products(pipe, pairs, multipliers)
    if bias:
        addends = [(1, common, 0), (1, constant(Const(1, signed(2))), bias.bit_length() - 1)]
        common = add_up(pipe, Name("biased_term", x.name.lane.component), addends, len(common))
    return _summed(pipe, name, (common, from_y), (common, from_x), len(x) + len(c) - 1, drop)


def _summed(
    pipe: Pipeline, name: str, re: Sequence[Timed], im: Sequence[Timed], width: int, drop: int
) -> list[Timed]:
    """I is the difference of the two products `re`, and Q the sum of the two products `im`."""
    sums = [
        pipe.compute(Name(name, own).after([pair[0].name.lane]), way, *pair, shape=signed(width))
        for own, way, pair in (("re", operator.sub, re), ("im", operator.add, im))
    ]
    return [pipe.then(f"{name}_sticky", lambda v: sticky_shift(v, drop), each) for each in sums]
