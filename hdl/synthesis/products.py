"""Plain products, to stand in for multiplier cells that Yosys has no model of.

Yosys folds no register or adder into these cells, so only the pins that it connects are here: a
netlist that used any other would not compile.
"""


def _product(bits: int, a: str, b: str, result: str, signed_a: str, signed_b: str) -> str:
    return (
        f"wire [{bits - 1}:0] a = {a}, b = {b};\n"
        f"assign {result} = $signed({{{signed_a} & a[{bits - 1}], a}})"
        f" * $signed({{{signed_b} & b[{bits - 1}], b}});\nendmodule\n"
    )


def _pins(name: str, bits: int) -> str:
    return ", ".join(f"{name}{bit}" for bit in reversed(range(bits)))


_A, _B, _C, _P = _pins("A", 18), _pins("B", 18), _pins("C", 18), _pins("P", 36)

ECP5 = (
    f"module MULT18X18D (input {_A}, {_B}, {_C}, SIGNEDA, SIGNEDB, "
    f"SOURCEA, SOURCEB, output {_P});\n"
    + _product(18, f"{{{_A}}}", f"{{{_B}}}", f"{{{_P}}}", "SIGNEDA", "SIGNEDB")
)

GOWIN = "".join(
    f"module MULT{bits}X{bits} (input [{bits - 1}:0] A, B, SIA, SIB, "
    f"input ASIGN, BSIGN, ASEL, BSEL, CLK, CE, RESET, output [{2 * bits - 1}:0] DOUT);\n"
    + _product(bits, "A", "B", "DOUT", "ASIGN", "BSIGN")
    for bits in (9, 18, 36)
)
