import numpy as np
import pytest

import zoomfft
from zoomfft.model.blocks.power import Power
from zoomfft.model.fixed import Format
from zoomfft.model.options import Detector


def test_small_bins_are_not_shifted_away():
    bins = np.array([[[256, 256], [1, 0], [-32768, -32768]]])
    power = Power(Format(16, 15), Detector.AVERAGE, 1)
    assert power.model().process(bins).reshape(-1).tolist() == [131072, 1, 2**31]
    assert power.output.width == 33


@pytest.mark.parametrize(("detector", "combine"), [("average", np.mean), ("peak", np.max)])
def test_power_is_that_of_the_complex_cores_bins(detector, combine):
    keys = {"sample_rate": 1000, "center": 200, "decimation": 2, "fft_size": 16}
    design = zoomfft.design(**keys, power=detector, power_frames=3)
    samples = np.random.default_rng(0).integers(-32768, 32768, design.samples_for(2) + 40)
    bins = zoomfft.Model(zoomfft.design(**keys)).run(samples).values[:6]
    expected = combine(np.abs(bins.reshape(2, 3, 16)) ** 2, axis=1)

    assert zoomfft.Model(design).process(samples) * design.scale == pytest.approx(expected)
    assert zoomfft.Twin(design).process(samples) == pytest.approx(expected, abs=1e-5)


def test_a_sum_past_63_bits_is_refused():
    with pytest.raises(zoomfft.ZoomfftError, match="24-bit bins over 65536 frames would pass 63"):
        zoomfft.design(core="fft", output_width=24, power="average", power_frames=65536)
