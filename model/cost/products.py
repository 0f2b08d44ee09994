"""How to build a product from multipliers and adders, given the clocks there are.

None of these choices changes a bit of the result.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from ..options import Multiplier

#: Up to this many operand bits beyond a multiplier's cost a row of adders each, not a multiplier.
MAX_ROWS = 6
#: A bit of such a row takes a gate and an adder.
_ROW_LOGIC = 2
_USUAL_PRICE = 400


class Cost(NamedTuple):
    multipliers: int = 0
    #: Roughly, 4-input LUTs.
    logic: float = 0
    memory_bits: int = 0
    #: Products of one bit with another that the multipliers do.
    multiplied_bits: int = 0

    def __add__(self, other: "Cost") -> "Cost":  # type: ignore[override]
        return Cost(
            self.multipliers + other.multipliers,
            self.logic + other.logic,
            self.memory_bits + other.memory_bits,
            self.multiplied_bits + other.multiplied_bits,
        )

    def __mul__(self, count: int) -> "Cost":  # type: ignore[override]
        return Cost(
            self.multipliers * count,
            self.logic * count,
            self.memory_bits * count,
            self.multiplied_bits * count,
        )

    def in_logic(self, count: int) -> "Cost":
        """With so many of its multipliers made of rows of adders."""
        bits = self.multiplied_bits * count // max(self.multipliers, 1)
        return self + Cost(-count, _ROW_LOGIC * bits, 0, -bits)

    @property
    def weight(self) -> float:
        """In multipliers, at about the ratio in which FPGAs offer the three."""
        return self.multipliers + self.logic / _USUAL_PRICE + self.memory_bits / 18432


class PricedMultiplier(NamedTuple):
    """The device's kind of multiplier, and the LUTs that a block would spend to save one."""

    shape: Multiplier = Multiplier.USUAL
    luts: int = _USUAL_PRICE

    @property
    def widths(self) -> tuple[int, int]:
        return self.shape.widths

    def weigh(self, cost: Cost) -> float:
        return cost.weight + cost.multipliers * (self.luts / _USUAL_PRICE - 1)


USUAL_MULTIPLIER = PricedMultiplier()


def limbs(width: int, port: int) -> int:
    """Multiplier inputs that an operand needs. All but the top one lose a bit to the sign."""
    return max(-(-(width - 1) // (port - 1)), min(width, 1))


class Tiling(NamedTuple):
    """A product in one clock: the lowest bits of each operand go to rows of adders."""

    multipliers: int
    rows: int
    a_rows: int
    b_rows: int
    #: The bits of the multiplier's input that each operand goes to.
    a_port: int
    b_port: int


@cache
def tiling(a_width: int, b_width: int, multiplier: PricedMultiplier) -> Tiling:
    return min(
        Tiling(
            multipliers=limbs(a_width - a_rows, a_port) * limbs(b_width - b_rows, b_port),
            rows=a_rows + b_rows,
            a_rows=a_rows,
            b_rows=b_rows,
            a_port=a_port,
            b_port=b_port,
        )
        for a_port, b_port in (multiplier.widths, multiplier.widths[::-1])
        for a_rows in range(min(MAX_ROWS, a_width) + 1)
        for b_rows in range(min(MAX_ROWS - a_rows, b_width) + 1)
    )


def signed_digits(constant: int) -> list[tuple[int, int]]:
    """The fewest (sign, shift) pairs that sum to `constant`."""
    digits, shift = [], 0
    while constant:
        sign = 2 - constant % 4 if constant % 2 else 0
        digits += [(sign, shift)] if sign else []
        constant, shift = (constant - sign) >> 1, shift + 1
    return digits


@dataclass(frozen=True)
class ProductPlan:
    cost: Cost
    clocks: int = 1
    #: If set, one operand (b if `swapped`) is taken this many bits at a time: a single bit
    #: through one adder, more through the product `inner`.
    digit_width: int = 0
    swapped: bool = False
    inner: "ProductPlan | None" = None


def _bit_serial(cut: int, whole: int, *, swapped: bool) -> ProductPlan:
    return ProductPlan(Cost(logic=cut + 2 * whole + 12), cut + 1, 1, swapped)


def bit_by_bit(a_width: int, b_width: int) -> ProductPlan:
    """On one adder, in the fewest clocks."""
    return _bit_serial(*sorted((a_width, b_width)), swapped=b_width < a_width)


@cache
def plan_product(
    a_width: int, b_width: int, clocks: int, multiplier: PricedMultiplier
) -> ProductPlan:
    tiles = tiling(a_width, b_width, multiplier)
    adders = max(tiles.multipliers - 1, 0) * max(a_width, b_width)
    logic = adders + _ROW_LOGIC * (tiles.a_rows * b_width + tiles.b_rows * a_width)
    bits = (a_width - tiles.a_rows) * (b_width - tiles.b_rows)
    plans = [ProductPlan(Cost(tiles.multipliers, logic, 0, bits))]
    for swapped, cut, whole in (False, a_width, b_width), (True, b_width, a_width):
        if cut < clocks:
            plans.append(_bit_serial(cut, whole, swapped=swapped))
        for digit_width in {2, 3, -(-cut // 2), -(-cut // 3), -(-cut // clocks)}:
            digits = -(-cut // digit_width)
            if 2 < digit_width + 1 < cut and digits <= clocks:
                inner_clocks = clocks // digits if digit_width > 3 else 1
                inner = plan_product(digit_width + 1, whole, min(inner_clocks, 3), multiplier)
                cost = inner.cost + Cost(logic=cut + 2 * whole + digits)
                plans.append(ProductPlan(cost, digits * inner.clocks, digit_width, swapped, inner))
    return min(plans, key=lambda plan: (multiplier.weigh(plan.cost), plan.clocks))


class SharingPlan(NamedTuple):
    """Several products, of which each multiplier takes `uses`, one after another."""

    cost: Cost
    uses: int
    product: ProductPlan


@cache
def plan_sharing(
    count: int, a_width: int, b_width: int, clocks: int, multiplier: PricedMultiplier
) -> SharingPlan:
    plans = []
    for uses in range(1, min(count, clocks) + 1):
        product = plan_product(a_width, b_width, min(clocks // uses, 64), multiplier)
        multiplexers = Cost(logic=(uses - 1) * (a_width + b_width))
        multipliers = -(-count // uses)
        plans.append(SharingPlan((product.cost + multiplexers) * multipliers, uses, product))
    return min(plans, key=lambda plan: multiplier.weigh(plan.cost))


class ScalingPlan(NamedTuple):
    cost: Cost
    #: One for each signed digit of the constant; or else it takes products, as for any number.
    by_adders: bool


def plan_scaling(
    count: int, width: int, factor: int, clocks: int, multiplier: PricedMultiplier
) -> ScalingPlan:
    """Several values times one positive constant."""
    adders = Cost(logic=count * (len(signed_digits(factor)) - 1) * (width + 2))
    shared = plan_sharing(count, width, factor.bit_length() + 1, clocks, multiplier).cost
    plans = ScalingPlan(adders, by_adders=True), ScalingPlan(shared, by_adders=False)
    return min(plans, key=lambda plan: multiplier.weigh(plan.cost))


class TurnsPlan(NamedTuple):
    """Several like jobs, of which each piece of hardware does `uses`, in `clocks` each."""

    cost: Cost
    uses: int
    clocks: int


def plan_turns(count: int, clocks: int, cost: Callable[[int], Cost], inputs: int) -> TurnsPlan:
    """`cost` is that of one piece for the clocks that it has. It takes `inputs` bits."""
    plans = []
    for uses in range(1, min(count, clocks) + 1):
        piece = cost(clocks // uses) + Cost(logic=(uses - 1) * inputs)
        plans.append(TurnsPlan(piece * -(-count // uses), uses, clocks // uses))
    return min(plans, key=lambda plan: plan.cost.weight)


class ComplexPlan(NamedTuple):
    cost: Cost
    #: 3, with one more bit in the data and more adders, or 4.
    products: int


@cache
def plan_complex(
    data_width: int, twiddle_width: int, clocks: int, multiplier: PricedMultiplier
) -> ComplexPlan:
    """A complex product with a point on the unit circle."""
    after = 2 * (data_width + twiddle_width)
    before = data_width + 2 * twiddle_width
    three = plan_sharing(3, data_width + 1, twiddle_width, clocks, multiplier).cost + Cost(
        logic=before + after
    )
    four = plan_sharing(4, data_width, twiddle_width, clocks, multiplier).cost + Cost(logic=after)
    return min(
        ComplexPlan(three, 3), ComplexPlan(four, 4), key=lambda plan: multiplier.weigh(plan.cost)
    )


class DivisionPlan(NamedTuple):
    cost: Cost
    #: The quotient bits that each subtractor finds, one a clock.
    steps: int


def plan_division(quotient_width: int, divisor_width: int, clocks: int) -> DivisionPlan:
    """Long division. A subtractor that takes several steps needs a clock to load."""
    plans = [DivisionPlan(Cost(logic=quotient_width * 2 * divisor_width), 1)]
    if (steps := min(clocks - 1, quotient_width)) > 1:
        each = Cost(logic=3 * divisor_width + quotient_width)
        plans.append(DivisionPlan(each * -(-quotient_width // steps), steps))
    return min(plans, key=lambda plan: plan.cost.weight)
