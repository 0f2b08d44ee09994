"""A stand-in for another's core is measured as the model is, and its planted faults are found."""

from functools import cache

import numpy as np
import pytest
from scipy.signal import lfilter

import zoomfft
from zoomfft.model.dsp.filters import cascade
from zoomfft.model.estimate.assured import noise_floor
from zoomfft.model.measure.figures import measure


@cache
def receiver():
    keys = {"sample_rate": 8000, "center": 1100, "decimation": 4, "dynamic_range": 70}
    return zoomfft.design(core="ddc", input_type="complex", **keys)


class PlainReceiver:
    """Floats from NumPy, at one tuning. Like a simulator, it takes a whole batch at once."""

    configurable = False

    def __init__(self, fault=lambda mixed: mixed):
        self.fault, self.batches, self.settings = fault, 0, []

    def outputs(self, signals):
        self.batches += 1
        self.settings += [signal.settings for signal in signals]
        return [self.received(np.concatenate(list(signal.codes))) for signal in signals]

    def received(self, codes):
        cycles = receiver().mixer.word / 2**32 * np.arange(len(codes))
        mixed = self.fault(codes @ [1, 1j] / 32768 * np.exp(-2j * np.pi * cycles))
        exact = lfilter(cascade(receiver().filters), 1, mixed)[::4]
        return np.round(exact * 2**16) / 2**16


def test_a_sound_device_passes_in_a_few_batches_at_its_one_tuning():
    device = PlainReceiver()
    measured = measure(receiver(), device, tones=8, noise_floor=noise_floor)
    assert not measured.missed
    assert measured.noise
    # Its one rounding is to steps of 2**-16.
    assert measured.typical_sqnr == pytest.approx(-1 + 10 * np.log10(6 * 2**32), abs=0.5)
    assert measured.weakest_tone < -96
    assert device.batches <= 6
    assert all(settings == receiver().config.resets for settings in device.settings)


def test_an_imbalance_of_i_and_q_is_found_as_a_spur():
    device = PlainReceiver(lambda mixed: mixed + 1e-3 * mixed.conj())
    measured = measure(receiver(), device, tones=8)
    assert measured.figures.sfdr == pytest.approx(60, abs=0.2)
    assert {"sfdr", "sqnr"} <= set(measured.missed)


def test_a_gain_error_is_found_as_level():
    measured = measure(receiver(), PlainReceiver(lambda mixed: 0.99 * mixed), tones=8)
    assert measured.level_error == pytest.approx(-20 * np.log10(0.99), abs=0.011)
    assert measured.missed == ["sqnr", "level"]


def test_a_capture_need_not_read_its_signals():
    class Recorder(PlainReceiver):
        tape = []  # noqa: RUF012

        def outputs(self, signals):
            self.tape.append(super().outputs(signals))
            return self.tape[-1]

    class Capture:
        configurable = False

        def outputs(self, signals):
            return Recorder.tape.pop(0)

    assert measure(receiver(), Recorder(), tones=3) == measure(receiver(), Capture(), tones=3)


def test_lost_outputs_are_named():
    with pytest.raises(zoomfft.ZoomfftError, match=r"gave \d+ outputs .* where the design gives"):
        measure(receiver(), PlainReceiver(lambda mixed: mixed[8:]), tones=3)
