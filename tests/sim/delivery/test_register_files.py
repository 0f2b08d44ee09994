"""The SystemRDL file and the C header, in the compilers that users give them to."""

import random

import pytest

import zoomfft
from zoomfft.hdl.registers import Access, registers
from zoomfft.sim.delivery import contents

SMALL = {"input_width": 8, "dynamic_range": 40, "control": "axi-lite"}
RUNTIME = {"decimation": [*range(8, 22, 2), 40, 300], "phase": True, "taps": True}
KINDS = {
    # The names mean something to SystemRDL and to C.
    "field": {"core": "ddc", "sample_rate": 76.8e6, "center": [3.6e6, 144e6], "undersampled": True}
    | {"decimation": 8, "runtime": RUNTIME},
    "double": {"core": "fft", "fft_size": 8},
    "ties": {"core": "mixer", "sample_rate": 2**20, "center": 1000},
    "staged": {
        "sample_rate": 48000,
        "chain": [
            {"block": "mixer", "name": "lo", "center": [9000, -7000]},
            {"block": "filter", "decimation": 3},
            {"block": "filter", "decimation": 4, "passband": 0.4, "runtime": {"decimation": [6]}},
            {"block": "mixer", "name": "fine", "center": 100},
        ],
    },
}
STRICT = ["-Wall", "-Wextra", "-pedantic", "-Wconversion", "-Werror"]
COMPILERS = [["gcc", "-std=c99"], ["g++", "-x", "c++", "-std=c++11"]]


@pytest.fixture(scope="module")
def made():
    designs = {name: zoomfft.design(name=name, **SMALL | keys) for name, keys in KINDS.items()}
    with pytest.MonkeyPatch.context() as patch:
        for slow in ("why_not_measured", "why_no_vectors", "generate"):
            patch.setattr(contents, slow, lambda design: "Left out, for time.")
        return {name: (design, contents.contents(design)) for name, design in designs.items()}


@pytest.mark.parametrize("name", KINDS)
def test_the_systemrdl_file_is_the_map(made, tmp_path, capsys, name):
    systemrdl = pytest.importorskip("systemrdl")
    design, texts = made[name]
    (tmp_path / "map.rdl").write_text(texts[f"{name}.rdl"])
    compiler = systemrdl.RDLCompiler()
    compiler.compile_file(str(tmp_path / "map.rdl"))
    found = {node.inst_name: node for node in compiler.elaborate().top.registers()}
    assert capsys.readouterr().err == ""
    assert list(found) == list(registers(design))
    for register in registers(design).values():
        node = found[register.name]
        fields = list(node.fields())
        assert (node.absolute_address, node.size) == (register.offset, 4)
        assert [(f.inst_name, f.lsb, f.width) for f in fields] == [
            (f.name, f.low, 32 if f.signed else f.width) for f in register.fields
        ]
        assert sum((f.get_property("reset") or 0) << f.lsb for f in fields) == register.reset
        for field in fields:
            assert field.is_sw_readable == (register.access != Access.WRITE)
            assert field.is_sw_writable == (register.access != Access.READ)
            clears = field.get_property("onwrite") == systemrdl.rdltypes.OnWriteType.woclr
            assert clears == (register.access == Access.CLEAR)


@pytest.fixture(params=COMPILERS, ids=["c99", "c++"])
def evaluate(request, made, folder, run):
    """The values of C expressions, in a program that includes every header twice."""

    def values(expressions):
        for name, (_, texts) in made.items():
            (folder / f"{name}.regs.h").write_text(texts[f"{name}.regs.h"])
        lines = [f'#include "{name}.regs.h"' for name in 2 * list(made)]
        lines += ["#include <math.h>", "#include <stdio.h>", "int main(void) {"]
        lines += [f'printf("%.17g\\n", (double)({text}));' for text in expressions]
        (folder / "main.c").write_text("\n".join([*lines, "return 0; }\n"]))
        assert run(*request.param, *STRICT, "main.c", "-o", "main") == (0, "")
        status, printed = run(str(folder / "main"))
        assert status == 0
        return dict(zip(expressions, map(float, printed.split()), strict=True))

    return values


def test_the_c_header_is_the_map(made, evaluate):
    design = made["field"][0]
    table = design.config.table
    wanted = {
        "FIELD_REG_PHASE(1)": registers(design)["phase_1"].offset,
        "STAGED_REG_LO_TUNING_WORD(1)": registers(made["staged"][0])["lo_tuning_word_1"].offset,
        "FIELD_SCALE": design.scale,
        "FIELD_TAPS_COUNT": len(table.reset),
        "FIELD_TAPS_ONE / 4": design.reload_words([0.25, 0.5, 0.25])[0],
        "FIELD_TAPS_MIN": -(1 << (table.word.width - 1)),
    }
    for name, (design, _) in made.items():
        wanted[f"{name}_id".upper()] = registers(design)["id"].reset
        for own, register in registers(design).items():
            wanted[f"{name}_reg_{own}".upper()] = register.offset
            wanted |= {f"{name}_{own}_reset".upper(): register.reset} if register.setting else {}
            flags = [field for field in register.fields if field.name != "value"]
            wanted |= {f"{name}_{own}_{field.name}".upper(): 1 << field.low for field in flags}
    assert evaluate(wanted) == wanted


def test_the_c_functions_give_the_designs_words(made, evaluate):
    def word(name, field, **settings):
        design = made[name][0]
        return design.config.unpack(design.config_word(**settings))[field]

    uniform, wanted = random.Random(1).uniform, {}
    edges = [0.0, 38.4e6, -38.4e6, 76.8e6, -1e-3, 1e-3, 144e6, -433.92e6]
    for hertz in edges + [uniform(-1, 1) * 10 ** uniform(0, 9.5) for _ in range(200)]:
        wanted[f"field_tuning_word({hertz!r})"] = word("field", "tuning_word_0", center_0=hertz)
    for hertz in (n / 2**13 for n in range(-7, 8)):  # every other one is a tie
        wanted[f"ties_tuning_word({hertz!r})"] = word("ties", "tuning_word", center=hertz)
    for hertz in (-333.3, 12.5, 1000.0):
        wanted[f"staged_lo_tuning_word({hertz})"] = round(hertz / 48000 * 2**32) % 2**32
        for factor in (4, 6):
            wanted[f"staged_fine_tuning_word({hertz}, {factor}u)"] = word(
                "staged", "fine_tuning_word", fine_center=hertz, decimation=factor
            )
    edges = [0.25, -0.25, 1.0, 1 - 2**-33, 1 - 2**-53, 3 * 2**-33, -(2**-33), 2.0**40 + 0.5, 1e300]
    for turns in edges + [uniform(-3, 3) for _ in range(50)]:
        wanted[f"field_phase_word({turns!r})"] = word("field", "phase_0", phase_0=turns)
    wanted |= {"field_phase_word(NAN)": 0, "field_tuning_word(-INFINITY)": 0}
    for value in [*range(310), 65536 + 8, 2**32 - 2]:
        wanted[f"field_decimation_allowed({value}u)"] = value in RUNTIME["decimation"]
    assert evaluate(wanted) == wanted
