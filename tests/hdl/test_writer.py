"""The writer says what Amaranth means: by Yosys's reading of whole cores, and by Amaranth's own
simulator for any expression."""

import operator
import random
import re
import subprocess
from importlib.metadata import version

import pytest
from amaranth import Array, Cat, ClockDomain, Const, Instance, Module, Mux, Print, Shape, Signal
from amaranth.back import rtlil
from amaranth.lib.memory import Memory
from amaranth.sim import Simulator

import zoomfft
from zoomfft.hdl.bus.shell import Shell
from zoomfft.hdl.verilog.export import generate
from zoomfft.hdl.verilog.modules import write
from zoomfft.hdl.verilog.netlist import UnknownConstructError
from zoomfft.system.programs import run_yosys

SMALL = {"input_width": 8, "dynamic_range": 40}
TUNED = SMALL | {"sample_rate": 1000, "center": 190}
FFT = SMALL | {"core": "fft", "fft_size": 8}
QUICK = {
    "mixer": TUNED | {"core": "mixer", "input_coding": "offset-binary"},
    "pipelined": FFT | {"inverse": "per-frame", "order": "centered"},
}
LONG = {
    "decimator": SMALL | {"core": "decimator", "decimation": 3, "rounding": "toward-zero"},
    "ddc": TUNED | {"core": "ddc", "decimation": 2, "input_type": "complex"},
    "folded ddc": TUNED | {"core": "ddc", "decimation": 2, "clocks_per_sample": 24},
    "zoom": TUNED | {"decimation": 2, "fft_size": 8, "passband": 0.2, "input_type": "complex"},
    "in time": FFT
    | {"fft_size": 16, "input_order": "reversed", "clocks_per_sample": 2, "rounding": "half-up"},
    "in place": FFT | {"architecture": "in-place", "scaling": "block"},
    "queued": FFT | {"architecture": "in-place", "clocks_per_sample": 40, "scaling": [0, 2, 1]},
    "real": FFT | {"architecture": "double-memory", "input_type": "real", "rounding": "floor"},
    "power": FFT | {"power": "peak", "power_frames": 3},
    "sizes": FFT | {"framing": "packet", "order": "centered", "runtime": {"fft_size": [16, 32]}},
    "bank": FFT | {"window_taps": 2, "overlap": 0.5, "runtime": {"window": True}},
    "decibels": FFT
    | {"power": "average", "power_format": "db", "runtime": {"power_frames": "1:5"}},
    "mean": FFT | {"power": "average", "clocks_per_sample": 5, "runtime": {"power_frames": "1:5"}},
    "packet cic": TUNED
    | {"fft_size": 8, "decimation": 64, "framing": "packet", "clocks_per_sample": 2},
    "lanes": TUNED | {"core": "ddc", "decimation": 3, "passband": 0.1, "samples_per_clock": 4},
    "real lanes": FFT | {"fft_size": 16, "input_type": "real", "samples_per_clock": 2},
    "adders": FFT | {"fft_size": 16, "max_multipliers": 0},
    "two centres": TUNED
    | {"core": "mixer", "center": [190, -70], "clocks_per_sample": 2, "runtime": {"phase": True}},
    "microphones": SMALL
    | {"core": "decimator", "input_width": 1, "channels": 2, "decimation": 32, "packet_size": 3},
    "registers": SMALL
    | {"core": "decimator", "decimation": 4, "passband": 0.4, "control": "axi-lite"}
    | {"runtime": {"decimation": [6, 8], "taps": True}},
}
# A read past a table's end is zero to Amaranth. Yosys's `memory` would make it anything.
_AS_GATES = """
    hierarchy -top core; proc; flatten; setattr -unset init w:*; setattr -unset keep w:*
    memory_collect; memory_map; setundef -zero -undriven; setattr -unset init w:*
    opt_clean -purge; wreduce; opt_clean
    rename core {0}; design -stash {0}
"""
# ABC finds the registers that are always equal, by induction. If the outputs are too, what is left
# of the comparison is a constant.
_COMPARISON = """
    design -copy-from theirs theirs; design -copy-from ours ours
    miter -equiv -flatten theirs ours miter; hierarchy -top miter
    opt_merge; techmap; setundef -zero -undriven -init; dffunmap; opt_clean -purge
    abc -dff -g AND -script +strash;scorr,-C,20000;map
    opt -full; stat
"""


@pytest.mark.parametrize("kind", ["microphones", "registers", "sizes", "bank", "decibels"])
def test_amaranths_own_back_end_writes_only_numbers_as_widths(kind):
    shell = Shell(zoomfft.design(**LONG[kind]))
    text = rtlil.convert(shell, ports=list(shell.signals.values()), emit_src=False)
    assert set("".join(re.findall(r"wire width (\S+)", text))) <= set("0123456789")


def proven_equal(design, text, folder):
    """For all inputs, resets among them, from all registers and RAMs at zero."""
    shell = Shell(design)
    theirs = rtlil.convert(shell, name="core", ports=list(shell.signals.values()), emit_src=False)
    (folder / "theirs.il").write_text(theirs)
    (folder / "ours.v").write_text(text)
    script = f"read_rtlil theirs.il {_AS_GATES.format('theirs')}"
    script += f"read_verilog ours.v {_AS_GATES.format('ours')} {_COMPARISON} write_rtlil miter.il"
    try:
        run_yosys(script, folder, timeout=900)
    except zoomfft.ZoomfftError as error:
        if "not installed" in str(error):
            pytest.skip("needs Yosys, from the synth extra")
        raise
    return "connect \\trigger 1'0" in (folder / "miter.il").read_text()


@pytest.mark.parametrize(
    "kind", [*QUICK, *(pytest.param(kind, marks=pytest.mark.long) for kind in LONG)]
)
def test_it_is_equivalent_to_yosyss_reading_of_the_components(kind, tmp_path):
    design = zoomfft.design(**(QUICK | LONG)[kind], name="core")
    assert proven_equal(design, generate(design), tmp_path)


def test_the_proof_fails_on_a_lost_sign(tmp_path):
    design = zoomfft.design(**QUICK["mixer"], name="core")
    text = generate(design)
    assert "reg  signed [7:0] sample_d" in text
    unsigned = text.replace("reg  signed [7:0] sample_d", "reg  [7:0] sample_d")
    assert not proven_equal(design, unsigned, tmp_path)


def test_amaranth_is_of_the_series_whose_syntax_tree_the_reader_knows():
    assert version("amaranth").startswith("0.5.")


def clocked_module():
    m = Module()
    m.domains.sync = domain = ClockDomain(local=True)
    return m, [domain.clk, domain.rst]


def any_expression(chance, leaves, depth):
    if not depth:
        return chance.choice([*leaves, Const(chance.randint(-9, 9))])
    a, b, c = (any_expression(chance, leaves, chance.randrange(depth)) for _ in "abc")
    low = chance.randrange(len(a))
    binary = "add sub mul and_ or_ xor eq ne lt le gt ge"
    makers = [lambda f=f: getattr(operator, f)(a, b) for f in binary.split()] + [
        lambda: a + b + c,
        lambda: -a,
        lambda: ~a,
        lambda: a[low : chance.randint(low + 1, len(a))],
        lambda: a.as_signed(),
        lambda: a.as_unsigned(),
        lambda: a.shift_right(low),
        lambda: a << 2,
        lambda: a << b[:2],
        lambda: a >> chance.randrange(9),
        lambda: a >> b[:3],
        lambda: abs(a),
        # Amaranth's simulator misreads the bits above a bare ~a or cast, so these add | 0.
        lambda: (a | 0).bit_select(b[:3], 3),
        lambda: (a | 0).word_select(b[:2], 2),
        lambda: Cat(a, b).as_signed(),
        lambda: a[-1].replicate(3),
        lambda: chance.choice([a.any, a.all, a.xor, a.bool])(),
        lambda: Mux(a, b, c),
        lambda: Array([a, b, c])[leaves[0][:2]] | 0,
    ]
    made = chance.choice(makers)()
    leaves.append(made)  # so that some are used twice
    return made


def any_branches(chance, m, inputs, target, depth):
    def body():
        low = chance.randrange(len(target))
        m.d.comb += chance.choice([target, target[low:], target[: low + 1]]).eq(expression())
        if depth > 1 and chance.random() < 0.5:
            any_branches(chance, m, inputs, target, depth - 1)

    def expression():
        return any_expression(chance, list(inputs), 2)

    if chance.random() < 0.5:
        for branch in (lambda: m.If(expression()[0]), lambda: m.Elif(expression()[0]), m.Else):
            with branch():
                body()
        return
    with m.Switch(inputs[0]):
        for branch in (lambda: m.Case(1, 6), lambda: m.Case("1--"), m.Default):
            with branch():
                body()


@pytest.mark.parametrize(
    "seed", [n if n < 3 else pytest.param(n, marks=pytest.mark.long) for n in range(40)]
)
def test_any_expression_means_the_same_in_icarus(seed, icarus, tmp_path):
    chance, (m, controls) = random.Random(seed), clocked_module()
    shapes = [Shape(3), Shape(1), Shape(1, True), Shape(4, True), Shape(5), Shape(6, True)]
    word, outputs = Signal(20, name="word"), []
    inputs = [Signal(shape, name=f"x{n}") for n, shape in enumerate(shapes)]
    m.d.comb += Cat(inputs).eq(word + 1)
    for n in range(200):
        outputs.append(Signal(chance.randint(1, 14), name=f"y{n}"))
        m.d.comb += outputs[-1].eq(any_expression(chance, list(inputs), 4))
        if n % 4 == 0:
            any_branches(chance, m, inputs, outputs[-1], 2)
    (tmp_path / "core.v").write_text(write(m, "core", [word, *outputs, *controls]))

    words, expected = [chance.getrandbits(20) for _ in range(40)], []

    async def bench(sim):
        for value in words:
            sim.set(word, value)
            expected.append([sim.get(output) for output in outputs])

    simulator = Simulator(m)
    simulator.add_testbench(bench)
    simulator.run()

    shown = ", ".join(f'" %0d", core.{output.name}' for output in outputs)
    steps = "".join(f"word = {value}; #1 $display({shown});\n" for value in words)
    (tmp_path / "bench.v").write_text(
        "module bench; reg [19:0] word; core core (.word(word));\n"
        f"initial begin\n{steps}end endmodule"
    )
    subprocess.run(["iverilog", "bench.v", "core.v"], cwd=tmp_path, check=True)
    printed = subprocess.check_output(["vvp", "a.out"], cwd=tmp_path, text=True)
    assert [list(map(int, line.split())) for line in printed.splitlines()] == expected


@pytest.mark.parametrize("depth", [5, 256, 257, 1000, 4096])
def test_a_table_gives_every_entry(depth, icarus, tmp_path):
    m, controls = clocked_module()
    table = [random.Random(n).getrandbits(37) for n in range(depth)]
    m.submodules.rom = rom = Memory(shape=37, depth=depth, init=table)
    port, index, entry = rom.read_port(domain="comb"), Signal(range(depth)), Signal(37)
    index.name, entry.name = "index", "entry"
    m.d.comb += [port.addr.eq(index), entry.eq(port.data)]
    (tmp_path / "core.v").write_text(write(m, "core", [index, entry, *controls]))
    (tmp_path / "bench.v").write_text(
        f"module bench; integer n; core core (.index(n[{len(index) - 1}:0])); initial "
        f'for (n = 0; n < {depth}; n = n + 1) #1 $display("%0d", core.entry); endmodule'
    )
    subprocess.run(["iverilog", "bench.v", "core.v"], cwd=tmp_path, check=True)
    printed = subprocess.check_output(["vvp", "a.out"], cwd=tmp_path, text=True)
    assert list(map(int, printed.split())) == table


def test_branches_holds_and_ports_keep_their_meaning(icarus, tmp_path):
    m, controls = clocked_module()
    x, c = Signal(Shape(4, True), name="x"), Signal(name="c")
    a, b, held, product, echo = (Signal(8, name=name) for name in ("a", "b", "held", "p", "echo"))
    y = Signal(32, name="y")
    with m.If(c):
        m.d.sync += a.eq(x)
    with m.Else():
        m.d.sync += b.eq(x)
    m.d.sync += [held.eq(9), held.eq(Mux(c, x, held))]
    m.submodules.inner = inner = Module()
    inner.about = "Passes a product on."
    inner.d.comb += echo.eq(product)
    m.d.comb += [product.eq(x.as_signed() * x.as_signed()), y.eq(Cat(a, b, held, echo))]
    (tmp_path / "core.v").write_text(write(m, "core", [x, c, y, *controls]))
    (tmp_path / "bench.v").write_text(
        "module bench; reg [3:0] x; reg c, clk = 0, rst = 1; wire [31:0] y;\n"
        "core core (x, c, y, clk, rst); always #1 clk = ~clk;\n"
        'initial begin #2 rst = 0; c = 1; x = 3; #2 c = 0; x = 7; #2 $display("%h", y);\n'
        "$finish; end endmodule"
    )
    subprocess.run(["iverilog", "bench.v", "core.v"], cwd=tmp_path, check=True)
    printed = subprocess.check_output(["vvp", "-n", "a.out"], cwd=tmp_path, text=True)
    assert printed.split()[0] == f"{49:02x}{3:02x}{7:02x}{3:02x}"


def _transparent_port(m, a, y):
    m.submodules.ram = ram = Memory(shape=4, depth=4, init=[])
    m.d.comb += y.eq(ram.read_port(transparent_for=[ram.write_port()]).data)


def _ram_with_contents(m, a, y):
    m.submodules.ram = ram = Memory(shape=4, depth=4, init=[1])
    m.d.comb += [ram.write_port().data.eq(a), y.eq(ram.read_port().data)]


@pytest.mark.parametrize(
    "build",
    [
        lambda m, a, y: m.d.comb.__iadd__(y.eq(a // 3)),
        lambda m, a, y: m.d.comb.__iadd__(y.bit_select(a, 1).eq(1)),
        lambda m, a, y: m.d.sync.__iadd__(Print(a)),
        lambda m, a, y: m.d.other.__iadd__(y.eq(a)),
        lambda m, a, y: m.submodules.__iadd__(Instance("vendor_cell", i_a=a, o_y=y)),
        _transparent_port,
        _ram_with_contents,
    ],
)
def test_what_it_does_not_know_is_refused(build):
    m, controls = clocked_module()
    a, y = Signal(4, name="a"), Signal(4, name="y")
    build(m, a, y)
    with pytest.raises(UnknownConstructError):
        write(m, "core", [a, y, *controls])
