"""A user's class: its keys, its saved designs, its model, and what it is told of its mistakes."""

import json
import pickle
import subprocess
import sys

import numpy as np
import pytest
from amaranth import Module, Signal
from scipy.signal import lfilter

import zoomfft
from own_blocks import Gain, Leaky, delayed
from zoomfft import Format, ZoomfftError
from zoomfft.cli import main
from zoomfft.hdl.registers import identifier
from zoomfft.hdl.verilog.export import generate
from zoomfft.model.own.transport import Classes
from zoomfft.model.stages.kinds import STAGES

SMALL = {"sample_rate": 1000, "input_width": 10, "dynamic_range": 40}
FFT = {"block": "fft", "fft_size": 8}
NOISE = np.random.default_rng(1).integers(-512, 512, 400)


def define(base=Gain, /, **attributes):
    return type("Mine", (base,), {"block": "mine"} | attributes)


def chain(*stages, **keys):
    tables = [{"block": own} if isinstance(own, str) else own for own in stages]
    return zoomfft.design(chain=tables, **SMALL | keys)


def test_a_recursive_block_is_its_difference_equation_in_any_chunks():
    design = chain("leaky", sqnr=70)
    expected, model = lfilter([1], [1, -0.5], NOISE / 512), zoomfft.Model(design)
    codes = np.concatenate([model.process(chunk) for chunk in np.split(NOISE, [0, 1, 7, 7, 300])])
    assert codes * design.scale == pytest.approx(expected, abs=2**-11)
    assert zoomfft.Twin(design).process(NOISE) == pytest.approx(expected)


def test_the_area_on_a_device_follows_a_class_that_is_defined_again():
    def rotated(self, i, o):
        m = Module()
        m.d.comb += [o.valid.eq(i.valid), o.data[0].eq(i.data[0].rotate_left(1))]
        return m

    def multipliers():
        return zoomfft.describe(chain("mine", device="ecp5-25"))["cost"]["multipliers"]

    define(hardware=rotated)
    assert multipliers() == 0
    define()
    assert multipliers() == 1


def test_the_hardware_follows_a_function_that_is_defined_again():
    def hardware(self, i, o):
        m = Module()
        m.d[domain] += [o.valid.eq(i.valid), o.data[0].eq(twisted(i.data[0]))]
        return m

    def built():
        return generate(design), zoomfft.describe(design)["cost"]["multipliers"]

    domain, twisted = "comb", lambda x: x
    define(hardware=hardware, latency=0)
    design = chain("mine", device="ecp5-25")
    plain, none = built()
    twisted = lambda x: x * x  # noqa: E731
    squared, one = built()
    assert (squared != plain, none, one) == (True, 0, 1)
    domain = "sync"
    with pytest.raises(ZoomfftError, match="has latency = 0"):
        generate(design)


def test_a_decimating_block_gives_outputs_where_a_filter_does():
    design = chain({"block": "total", "decimation": 5}, output_width=16)
    expected = np.convolve(NOISE / 512, np.ones(5))[: len(NOISE) : 5]
    assert np.array_equal(zoomfft.Model(design).run(NOISE).values, expected)
    assert (design.decimation, design.output_rate, design.samples_for(3)) == (5, 200, 11)


def test_a_magnitude_behind_an_fft_is_real_and_near_numpys():
    design = chain(FFT, "rough-magnitude", input_type="real", sqnr=50)
    bins = np.fft.rfft(NOISE.reshape(-1, 8) / 512) / 8
    sizes = np.abs([bins.real, bins.imag])
    codes = zoomfft.Model(design).process(NOISE)
    assert codes * design.scale == pytest.approx(sizes.max(0) + sizes.min(0) / 2, abs=2e-3)


@pytest.mark.parametrize("place", range(4))
def test_a_spectrum_allows_for_a_gain_wherever_that_stands(place):
    stages = [{"block": "mixer", "center": 125}, {"block": "window"}, FFT | {"fft_size": 32}]
    stages.insert(place, {"block": "gain", "factor": 37})
    design = chain(*stages, {"block": "power", "power_format": "db"}, input_type="complex")
    tone = 256 * np.exp(2j * np.pi * np.arange(32) / 8)
    codes = zoomfft.Model(design).process(np.rint([tone.real, tone.imag]).T.astype(int))
    assert codes.max() * design.scale == pytest.approx(-6.02, abs=0.1)


def test_output_width_and_rounding_are_as_for_any_stage():
    design = chain({"block": "gain", "output_width": 8, "rounding": "floor"}, dynamic_range=None)
    assert np.array_equal(zoomfft.Model(design).process(NOISE), NOISE * 3 // 16)


def test_keys_are_read_by_type_and_saved_with_their_defaults(tmp_path):
    kinds = {"on": "bool", "hertz": float, "mode": str, "taps": tuple[int, ...]}
    define(__annotations__=kinds, on=False, hertz=1, mode="a\n*/", taps=(1, 2))
    design = chain({"block": "mine", "hertz": "19k", "taps": "3, 4", "on": "true"})
    path = zoomfft.save(design, tmp_path / "saved.json")
    keys = {"factor": 3, "on": True, "hertz": 19000.0, "mode": "a\n*/", "taps": [3, 4]}
    assert json.loads(path.read_text())["blocks"][0]["keys"] == keys
    assert zoomfft.load(path) == design
    assert design.chain[0].instance().taps == (3, 4)
    assert identifier(design) != identifier(chain({"block": "mine", "hertz": "19k", "on": True}))
    with pytest.raises(ZoomfftError, match=r"stage 1 \(mine\): factor = 1.5: give a whole number"):
        chain({"block": "mine", "factor": 1.5})
    with pytest.raises(ZoomfftError, match="Did you mean 'factor'"):
        chain({"block": "mine", "facter": 2})


def test_a_saved_design_needs_its_block_as_it_was(tmp_path):
    define()
    path = zoomfft.save(chain("mine"), tmp_path / "saved.json")
    define(factor=5)
    assert zoomfft.load(path).chain[0].keys == {"factor": 3}
    define(latency=2)
    with pytest.raises(ZoomfftError, match=r"'mine' has changed .* latency was 0, and is 2"):
        zoomfft.load(path)
    path.write_text(path.read_text().replace('"mine"', '"os.path"'))
    with pytest.raises(ZoomfftError, match=r"json: the block 'os.path' is not defined.*--blocks"):
        zoomfft.load(path)


def test_defining_it_again_replaces_it_in_a_design():
    define()
    design = chain("mine")
    define(reference=lambda self, codes: 0 * codes)
    assert not zoomfft.Model(design).process(NOISE).any()


@pytest.mark.parametrize(
    ("attributes", "message"),
    [
        ({"block": "mixer"}, "'mixer' is one of zoomfft's"),
        ({"block": "rounder"}, "'rounder' is one of zoomfft's"),
        ({"block": "My Block"}, "needs a name"),
        ({"__init__": lambda self: None}, "has an __init__"),
        ({"__annotations__": {"size": int}}, "no default for its key size"),
        ({"__annotations__": {"size": int}, "size": 0.5}, "default size = 0.5"),
        ({"__annotations__": {"taps": list}, "taps": []}, "key taps of type list"),
        ({"__annotations__": {"rounding": str}, "rounding": ""}, "cannot have a key rounding"),
    ],
)
def test_a_wrong_class_is_refused_as_it_is_defined(attributes, message):
    with pytest.raises(ZoomfftError, match=message):
        define(**attributes)
    assert "mine" not in STAGES


def test_a_missing_method_is_named():
    with pytest.raises(ZoomfftError, match="'mine' has no method twin"):
        define(zoomfft.Block, output_word=Gain.output_word, reference=Gain.reference)


@pytest.mark.parametrize(
    ("base", "attributes", "message"),
    [
        (Gain, {"reference": lambda self, x: x / 2}, "type float64. Return integers"),
        (Gain, {"reference": lambda self, x: x[:, 0]}, r"shape \(257,\) for an input of shape"),
        (Gain, {"reference": lambda self, x: x << 9}, "Give output_word more width"),
        (Gain, {"reference": lambda self, x: x.cumsum(0) % 7}, "in several calls"),
        (Gain, {"reference": lambda self, x: self.typo}, r"in reference, with AttributeError"),
        (Gain, {"twin": lambda self, x: x * 1j}, "from twin, complex values"),
        (Gain, {"twin": lambda self, x: None}, "from twin, shape"),
        (Gain, {"output_word": lambda self: 16}, r"Return zoomfft.Format\(width"),
        (Gain, {"output_word": lambda self: Format(16.0, 1)}, "two integers"),
        (Gain, {"output_word": lambda self: Format(64, 1)}, "would need 64 bits"),
        (Gain, {"memory": lambda self: 1}, "Put @property"),
        (Gain, {"gain": -1}, "has gain = -1. Give its magnitude"),
        (Gain, {"recursive": True}, "give it a memory"),
        (Leaky, {"recursive": False}, "more than the 2 earlier samples"),
        (Leaky, {"recursive": False, "memory": 0}, "more than the 0 earlier samples"),
    ],
)
def test_a_wrong_model_is_refused_by_design(base, attributes, message):
    define(base, **attributes)
    with pytest.raises(ZoomfftError, match=rf"stage 1 \(mine\): .*'mine'.*{message}"):
        chain("mine")


def test_a_result_outside_its_word_is_caught_on_any_input():
    define(reference=lambda self, x: x + (x.min() == 511) * 2**20)
    with pytest.raises(ZoomfftError, match="Give output_word more width"):
        zoomfft.Model(chain("mine")).process([511])


@pytest.mark.parametrize(
    ("stages", "keys", "message"),
    [
        (["leaky"], {"samples_per_clock": 2}, r"\(leaky\).* takes one sample a clock"),
        ([FFT, "total"], {}, r"\(total\).* cannot decimate frames"),
        ([FFT, "rough-magnitude", "power"], {}, "real output cannot go on to power"),
        ([{"block": "mixer", "center": 9}, "rough-magnitude", FFT], {}, "cannot go on to fft"),
        (["echo", "leaky", FFT], {"framing": "packet"}, r"\(leaky\): it is recursive"),
    ],
)
def test_a_block_is_refused_where_it_cannot_be_built(stages, keys, message):
    with pytest.raises(ZoomfftError, match=message):
        chain(*stages, **keys)


def _with(statements):
    def hardware(self, i, o):
        m = Module()
        for statement in statements(m, i, o):
            m.d.comb += statement
        return m

    return hardware


def _loop(m, i, o):
    looped = Signal()
    return [looped.eq(~looped), o.valid.eq(looped)]


@pytest.mark.filterwarnings("ignore::amaranth.hdl.UnusedElaboratable")
@pytest.mark.parametrize(
    ("hardware", "message"),
    [
        (lambda self, i, o: None, "Return the Module"),
        (lambda self, i, o: i.ready, r"AttributeError.* \(test_classes.py, line \d+\)"),
        (_with(lambda m, i, o: [o.valid.eq(delayed(m, i.valid, 2))]), "Set latency = 2"),
        (_with(lambda m, i, o: []), "o.valid that is not i.valid"),
        (_with(lambda m, i, o: [o.valid.eq(1)]), "o.valid that is not i.valid"),
        (_with(lambda m, i, o: [i.valid.eq(1)]), "DriverConflict"),
        (_with(_loop), "CombinationalCycle"),
        (_with(lambda m, i, o: [o.data[0].eq(i.data[0] // 3)]), "as Verilog: the operator //"),
    ],
)
def test_wrong_hardware_is_refused(hardware, message):
    define(hardware=hardware)
    with pytest.raises(ZoomfftError, match=f"(?s)the block 'mine'.*{message}"):
        generate(chain("mine"))


def test_a_users_ram_keeps_its_meaning_in_synthesis():
    text = generate(chain("echo"))
    assert " line [0:4];" in text
    assert "no_rw_check" not in text


def test_another_process_gets_a_class_that_is_in_no_file():
    factor = 2
    define(reference=lambda self, codes: codes * factor)
    sent = pickle.dumps((Classes(["mine", "fft"]), chain("mine", output_width=12)))
    script = (
        "import numpy, pickle, sys; _, design = pickle.load(sys.stdin.buffer);"
        "print(design.chain[0].model().process(numpy.array([[7]])))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], input=sent).strip() == b"[[14]]"


def test_a_flag_can_name_a_block_with_a_hyphen(capsys):
    define(block="my-gain")
    stages = '[{block="my-gain"}]'
    assert main(["design", "--chain", stages, "--stage", "my-gain.factor=5", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["blocks"][0]["keys"] == {"factor": 5}


def test_a_sweep_resumes_until_the_block_is_edited(tmp_path):
    def sweep():
        stages, vary = [{"block": "mine"}], {"mine.factor": [3]}
        return zoomfft.sweep(chain=stages, vary=vary, output=tmp_path, jobs=1, **SMALL)

    define()
    assert (sweep().rows[0]["status"], sweep().resumed) == ("met", 1)
    define(twin=lambda self, values: values * 3.3)
    assert sweep().rows[0]["status"] == "missed"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "there is no file"),
        ("x = 1", "mine.py defines no block"),
        ("\nimport nothing_such", "(mine.py, line 2)"),
        ("class", "SyntaxError"),
    ],
)
def test_a_bad_file_of_blocks_is_named(text, message, tmp_path, capsys):
    if text:
        (tmp_path / "mine.py").write_text(text)
    assert main(["design", "--core", "fft", "--blocks", str(tmp_path / "mine.py")]) == 2
    assert message in capsys.readouterr().err
