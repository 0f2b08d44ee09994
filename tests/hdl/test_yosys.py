"""The Verilog under Yosys's own scripts, with nothing added to them."""

import random
import re
import subprocess
from itertools import product

import pytest
from amaranth import Cat, ClockDomain, Const, Module, Signal

from helpers import need
from zoomfft.hdl.parts import storage
from zoomfft.hdl.parts.pipeline import Pipeline
from zoomfft.hdl.verilog.modules import write
from zoomfft.system.programs import run_yosys


@pytest.fixture(autouse=True)
def yosys():
    need()


def random_table(depth, width, constant_bits=0):
    chance = random.Random(depth * width)
    return [chance.getrandbits(width) | constant_bits for _ in range(depth)]


def misread_on_ice40(tables, folder):
    """The numbers of the tables that give a wrong entry after a plain `synth_ice40`."""
    m, index = Module(), Signal(range(max(map(len, tables))), name="index")
    m.domains.sync = domain = ClockDomain()
    pipe, entries = Pipeline(m, Const(1), interval=1), []
    for n, table in enumerate(tables):
        address = pipe.at(index[: (len(table) - 1).bit_length()], name=f"address{n}")
        entry = storage.look_up(pipe, f"table{n}", address, table, "Random words.")
        entries.append(Signal(len(entry), name=f"entry{n}"))
        m.d.comb += entries[-1].eq(entry.value)
    (folder / "core.v").write_text(write(m, "core", [domain.clk, domain.rst, index, *entries]))
    log = run_yosys(
        "read_verilog core.v; synth_ice40 -top core; write_verilog -noattr net.v\n"
        "write_file cells.v +/ice40/cells_sim.v",
        folder,
    )
    assert "SB_RAM40_4K" in (folder / "net.v").read_text()
    assert not re.findall(r"(?m)^Warning.*", log)

    shown = "".join(f'$write("%0d ", core.{entry.name});' for entry in entries)
    (folder / "bench.v").write_text(
        f"module bench; reg clk = 0; reg [{len(index)}:0] n;\n"
        f"core core (.clk(clk), .rst(1'b0), .index(n[{len(index) - 1}:0]));\n"
        f"initial for (n = 0; n < {1 << len(index)}; n = n + 1) begin\n"
        f"repeat (6) #1 clk = ~clk; {shown} $display; end endmodule"
    )
    options = ["-g2012", "-DNO_ICE40_DEFAULT_ASSIGNMENTS", "-s", "bench"]
    subprocess.run(["iverilog", *options, "bench.v", "net.v", "cells.v"], cwd=folder, check=True)
    printed = subprocess.check_output(["vvp", "-n", "a.out"], cwd=folder, text=True)
    columns = zip(*map(str.split, printed.splitlines()), strict=True)
    return [
        n
        for n, (table, column) in enumerate(zip(tables, columns, strict=True))
        if list(column[: len(table)]) != list(map(str, table))
    ]


#: One for each word of a block RAM, and one with bits that Yosys does not store.
UNEVEN = [
    random_table(200, 11),
    random_table(512, 7),
    random_table(1000, 3),
    random_table(2048, 1),
    random_table(256, 16, constant_bits=0b1001000),
]


def test_tables_that_do_not_fill_an_ice40_ram_keep_their_bits(icarus, tmp_path):
    assert misread_on_ice40(UNEVEN, tmp_path) == []


@pytest.mark.long
def test_they_lose_bits_without_their_padding(icarus, tmp_path, monkeypatch):
    monkeypatch.setattr(storage, "_spare_bits", lambda words: 0)
    assert misread_on_ice40(UNEVEN, tmp_path) == [0, 1, 2, 3, 4], "has Yosys been mended?"


@pytest.mark.long
@pytest.mark.parametrize("depths", [(65, 129), (257, 1024), (1025, 4097)], ids=str)
def test_tables_of_any_shape_keep_their_bits(depths, icarus, tmp_path):
    widths = [1, 2, 3, 4, 5, 8, 9, 17, 21, 33] if max(depths) <= 1024 else [1, 3, 5]
    tables = [random_table(depth, width) for depth, width in product(depths, widths)]
    assert misread_on_ice40(tables, tmp_path) == []


def test_registers_that_must_stay_apart_are_not_merged(tmp_path):
    m, x, y = Module(), Signal(4, name="x"), Signal(8, name="y")
    m.domains.sync = domain = ClockDomain()
    pipe = Pipeline(m, Const(1), interval=1)
    m.d.comb += y.eq(Cat(pipe.own_copy(pipe.at(x), 1).value for _ in range(2)))
    text = write(m, "core", [domain.clk, domain.rst, x, y])
    assert text.count('(* keep = "true", preserve, syn_preserve = 1 *) reg ') == 2

    def registers(verilog):
        (tmp_path / "core.v").write_text(verilog)
        log = run_yosys("read_verilog core.v; proc; opt; select -count t:$*dff*", tmp_path)
        return int(re.findall(r"(\d+) objects", log)[-1])

    assert registers(text) == 2
    assert registers(text.replace("`ifdef YOSYS", "`ifdef NOTHING")) == 1, "has Yosys changed?"
