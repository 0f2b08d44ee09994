"""Requirements after real designs: each is cheap, meets its figures, and passes the bench."""

import numpy as np
import pytest

import zoomfft
from bench import lanes, receivers, spectrometers
from bench.receivers import DDC, ZOOMING
from released import record, replay
from zoomfft.model.estimate.folding import fold

JOBS = receivers.JOBS | spectrometers.JOBS | lanes.JOBS
each_job = pytest.mark.parametrize("name", JOBS)


@pytest.mark.parametrize(
    ("keys", "multipliers"),
    [
        (DDC | {"decimation": 625}, 4),
        (ZOOMING, 5),
        (JOBS["four receivers"], 18),
        (JOBS["pulsed NMR"], 7),
        (JOBS["phase noise"], 1),
        (JOBS["eight microphones"], 0),
        (JOBS["FFT of packets"], 12),
        (JOBS["FMCW radar"], 5),
        (JOBS["audio display"], 1),
        *(
            (lanes.NARROW | {"samples_per_clock": n}, most)
            for n, most in {2: 24, 4: 36, 8: 72}.items()
        ),
        (lanes.FFT | {"multiplier": "25x18"}, 12),
    ],
)
def test_needs_few_multipliers(keys, multipliers):
    assert fold(zoomfft.design(**keys)).cost.multipliers <= multipliers


@pytest.mark.long
@each_job
def test_meets_its_figures(name):
    assert not zoomfft.compare(zoomfft.design(**JOBS[name])).missed


@pytest.mark.long
@each_job
@pytest.mark.parametrize("simulator", ["verilator"], indirect=True)
def test_passes_the_bench(name, simulator):
    result = zoomfft.simulate(zoomfft.design(**JOBS[name]), simulator=simulator)
    assert result.passed, result.text()


def test_the_analysers_verilog_zooms_until_two_tones_stand_apart(icarus, tmp_path):
    """Over AXI4-Lite, and judged by the tones alone: the model takes no part."""
    design = zoomfft.design(**JOBS["zooming analyser"])
    narrow = design.at(decimation=128)
    tones = {-3: -6.0, 2: -26.0}  # dBFS, by the bin of the narrow span; a wide bin is 8 of those
    first = design.samples_for(1)
    time = np.arange(first + narrow.samples_for(1)) / design.sample_rate
    signal = sum(
        10 ** (level / 20) * np.cos(2 * np.pi * narrow.frequencies[k] * time)
        for k, level in tones.items()
    )
    signal += np.random.default_rng(0).triangular(-1, 0, 1, len(time)) / 8192
    script = {
        "module": design.name,
        "samples": len(time),
        "stream": {"beats": 2048},
        "writes": record.writes_of(design, [[first, design.config_word(decimation=128)]]),
        **record.port_widths(design),
    }
    beats = replay.verilog_beats(design, script, np.rint(8192 * signal).astype(int), tmp_path)
    codes = np.array(beats)[:, 0].astype(np.int16).reshape(2, 1024)
    wide, close = (np.fft.fftshift(frame) * design.scale for frame in codes)

    def peaks(levels):
        middle = levels[1:-1]
        found = (middle > levels[:-2]) & (middle > levels[2:]) & (middle > -70)
        return {int(index) - 511: middle[index] for index in np.flatnonzero(found)}

    assert list(peaks(wide)) == [0]
    assert peaks(close) == pytest.approx(tones, abs=0.06)
