"""A C driver gets the model's spectrum out of memory, from the Verilog and a DMA that is late."""

import subprocess
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest

import zoomfft
from helpers import verilate
from zoomfft.hdl.registers import registers
from zoomfft.sim.delivery import contents

CORE = {"name": "rx", "sample_rate": "1M", "clock_frequency": "4M", "input_width": 12}
CORE |= {"center": "190k", "decimation": 8, "fft_size": 32, "dynamic_range": 60}
CORE |= {"source": "free-running", "max_stall": 2500, "bus_width": 64, "control": "axi-lite"}
CORE |= {"runtime": {"decimation": [8, 16], "enable": True}}
#: As in system_driver.c.
CAPTURES = {"late": {"center": 205e3, "decimation": 8}}
CAPTURES |= {"prompt": {"center": 195e3, "decimation": 16}}
#: Within a fifth of a bin's centre in both.
HERTZ, DBFS = 201e3, -6


@pytest.mark.long
def test_a_driver_gets_the_models_spectrum(tmp_path, verilator, monkeypatch):
    design, here = zoomfft.design(**CORE), Path(__file__).parent
    for slow in ("why_not_measured", "why_no_vectors"):
        monkeypatch.setattr(contents, slow, lambda design: "Left out, for time.")
    zoomfft.verilog(design, tmp_path)
    tone = 2048 * 10 ** (DBFS / 20) * np.cos(2 * np.pi * HERTZ / 1e6 * np.arange(20000))
    samples = np.rint(tone + np.random.default_rng(1).normal(0, 9, len(tone))).astype(int)
    np.savetxt(tmp_path / "samples.txt", samples, "%d")
    compiler = ["gcc", "-std=c99", "-Wall", "-Werror", "-I.", "-c", here / "system_driver.c"]
    subprocess.run(compiler, cwd=tmp_path, check=True)
    sources = ["rx.v", here / "system_board.cpp", tmp_path / "system_driver.o"]
    verilate(tmp_path, "--cc", "--exe", "--build", "--top-module", "rx", *sources)
    done = subprocess.run(["obj_dir/Vrx"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0
    printed = defaultdict(list)
    for name, *numbers in map(str.split, done.stdout.splitlines()):
        printed[name].append(list(map(float, numbers)))

    apply = registers(design)["apply"].offset
    times = [int(count) for offset, count in printed["writes"] if offset == apply]
    pieces, model = iter(np.split(samples, times)), zoomfft.Model(design)
    model.run(next(pieces))
    for name, settings in CAPTURES.items():
        model.configure(enable=False)
        model.run(next(pieces))
        model.configure(enable=True, **settings)
        wanted, tuned = model.run(next(pieces)), design.at(**settings)

        rows = np.reshape(printed[name], (6, 32, 5))
        numbers, hertz, levels = rows[:, 0, 0].astype(int), rows[0, :, 3], rows[..., 4]
        assert np.array_equal(rows[..., 1:3], wanted.codes[numbers])
        assert hertz == pytest.approx(tuned.frequencies, abs=1e-3)
        assert hertz[levels.argmax(axis=1)] == pytest.approx(6 * [HERTZ], abs=300)
        assert levels.max(axis=1) == pytest.approx(6 * [DBFS], abs=0.1)

        unpacked = zoomfft.unpack(tuned, tmp_path / name)
        assert np.array_equal(unpacked.values, wanted.values[numbers])
        assert (numbers[0], unpacked.restarted[0], len(unpacked.skipped)) == (0, True, 0)
        assert printed[f"{name}.dropped"] == [[unpacked.missing]]
        assert (unpacked.missing > 0) == (name == "late")
        (found,) = zoomfft.analyze(tmp_path / name, tuned, min_level=-40).tones
        assert found.frequency == pytest.approx(HERTZ, abs=20)
