"""`trigger`: its key, the model, the hardware, and faults that `sim` must catch."""

import numpy as np
import pytest

import zoomfft
from benches import edited
from helpers import long_except

SMALL = {"input_width": 8, "dynamic_range": 40, "sample_rate": 1000, "center": 190, "trigger": True}
DDC = SMALL | {"core": "ddc", "decimation": 2, "packet_size": 5}
ZOOM = SMALL | {"decimation": 2, "fft_size": 8}
AVERAGE = ZOOM | {"power": "average", "power_frames": 2}
CORES = {
    "packets": DDC,
    "frames": ZOOM | {"center": [190, 300], "clocks_per_sample": 2},
    "lanes": DDC
    | {"samples_per_clock": 4, "decimation": 3, "packet_size": 8}
    | {"runtime": {"phase": True, "enable": True}},
    "frames in lanes": ZOOM | {"samples_per_clock": 4, "fft_size": 16, "control": "axi-lite"},
    "averages": AVERAGE
    | {"source": "free-running", "clock_frequency": 2000, "runtime": {"power_frames": [1, 2]}},
    "an ADC": DDC
    | {"source": "free-running", "clock_frequency": 3000, "input_clock_frequency": 1000}
    | {"passband": 0.4, "runtime": {"decimation": [2, 4]}},
}
SAMPLES = np.random.default_rng(1).integers(-128, 128, 1500)


def pulses(*places):
    return np.isin(np.arange(len(SAMPLES)), places)


@pytest.mark.parametrize("chunks", [1, 37])
def test_each_trigger_gives_what_a_fresh_core_gives_first(chunks):
    design = zoomfft.design(**AVERAGE)
    length, model = design.capture_length, zoomfft.Model(design)
    starts = [7, 7 + length, 8 + 2 * length, 900]
    flags = pulses(*starts, 6 + 2 * length, 901, 905)  # of these three, 901 only makes one longer
    pieces = zip(np.array_split(SAMPLES, chunks), np.array_split(flags, chunks), strict=True)
    codes = np.concatenate([model.process(own, trigger=flag) for own, flag in pieces])
    fresh = [zoomfft.Model(design.continuous).process(SAMPLES[n:])[0] for n in starts]
    assert np.array_equal(codes, fresh)
    assert model.missed_triggers == 2


def test_a_packet_begins_at_phase_zero_and_past_its_start_up_is_a_fresh_cores():
    design = zoomfft.design(**DDC | {"packet_size": 50})
    codes = zoomfft.Model(design).process(SAMPLES, trigger=pulses(3, 501)).reshape(2, 50, 2)
    fresh = [zoomfft.Model(design.continuous).process(SAMPLES[n:])[:50] for n in (3, 501)]
    assert np.array_equal(codes[0], fresh[0])
    assert np.array_equal(codes[1, design.start_up :], fresh[1][design.start_up :])
    values = zoomfft.Twin(design).process(SAMPLES, trigger=pulses(3, 501))
    assert np.allclose(codes.reshape(-1, 2) @ [1, 1j] * design.scale, values, atol=0.02)


def test_with_no_pulse_nothing_comes():
    assert not len(zoomfft.Model(zoomfft.design(**ZOOM)).process(SAMPLES, trigger=False))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (ZOOM | {"framing": "packet"}, "both say where"),
        (DDC | {"passband": 0.4, "runtime": {"decimation": [4]}}, "without its tlast"),
        (DDC | {"samples_per_clock": 2}, "multiple of 2"),
        (
            {
                "trigger": True,
                "chain": [
                    {"block": "fft", "fft_size": 8},
                    {"block": "fft", "fft_size": 8, "inverse": True},
                    {"block": "filter", "decimation": 2},
                ],
            },
            "cannot go on as samples",
        ),
    ],
)
def test_what_cannot_work_is_refused(keys, message):
    with pytest.raises(zoomfft.ZoomfftError, match=message):
        zoomfft.design(**keys)


@pytest.mark.parametrize(
    ("keys", "trigger", "message"),
    [
        (ZOOM | {"trigger": False}, pulses(4), "has no trigger"),
        (ZOOM, [7, 500], "a flag for each of the 1500"),
        (ZOOM, 7, "a flag for each of the 1500"),
        (CORES["lanes"], pulses(5), "whole beat"),
    ],
)
def test_the_model_refuses_flags_that_no_core_could_get(keys, trigger, message):
    with pytest.raises(zoomfft.ZoomfftError, match=message):
        zoomfft.Model(zoomfft.design(**keys)).process(SAMPLES, trigger=trigger)


@pytest.mark.parametrize("kind", long_except(CORES, "packets"))
def test_a_generated_core_passes_every_check(kind, icarus, one_round):
    result = zoomfft.simulate(zoomfft.design(**CORES[kind]), simulator=icarus)
    assert result.passed, result.text()
    (point,) = (point for point in result.coverage if point.name == "missed triggers")
    assert point.count


#: In one module of the Verilog: what is replaced, and by what.
FAULTS = {
    "a pulse between beats is forgotten": (
        "ddc",
        r"triggered <= trigger \|.*;",
        "triggered <= trigger;",
    ),
    "a pulse outlasts a reset": ("ddc", r"triggered <= 1'b0;", "triggered <= triggered === 1;"),
    "it needs no pulse": ("ddc__packets", r"capturing <= 1'b0;", "capturing <= 1'b1;"),
    "it never ends": ("ddc__packets", r"capturing <= ~\w+;", "capturing <= 1'b1;"),
    "a miss is not flagged": ("ddc__packets", r"missed <= \w+ &", "missed <= 1'b0 &"),
    "a long pulse is missed again": ("ddc__packets", r" & ~was_triggered", ""),
}


@pytest.mark.parametrize("fault", long_except(FAULTS, "a pulse between beats is forgotten"))
def test_sim_catches_a_planted_fault(fault, icarus, only, tmp_path):
    only("triggers")
    design = zoomfft.design(**DDC)
    result = zoomfft.simulate(
        design, dut=edited(tmp_path, design, *FAULTS[fault]), simulator=icarus
    )
    assert result.failure
    assert "simulator stopped" not in result.failure
