import re
import tomllib

import pytest

import zoomfft
from zoomfft import ZoomfftError
from zoomfft.designs.tables import design_tables

FFT = {"core": "fft", "fft_size": 64, "dynamic_range": 50, "input_width": 10}
TINY = {"luts": 1200, "multipliers": 8, "block_rams": 8}


def test_the_cost_is_in_the_devices_own_resources():
    facts = zoomfft.describe(zoomfft.design(**FFT, device="up5k"))
    cost, shares = facts["cost"], facts["shares"]
    assert shares["logic_cells"] == cost["logic_cells"] / 5280
    assert shares["block_rams"] == cost["block_rams"] / 30
    assert max(cost["luts"], cost["flip_flops"]) < cost["logic_cells"]
    assert 0.8 < facts["blocks"][-1]["cost"]["luts"] / cost["luts"] < 1
    (table,) = (own for own in design_tables(facts) if own.headings[0] == "Estimated cost")
    *parts, total, last = table.rows
    assert [sum(int(row[n]) for row in parts) for n in range(1, 6)] == list(map(int, total[1:]))
    assert last[:2] == ["share of the ice40-up5k", f"{100 * cost['multipliers'] / 8:.0f} %"]


def test_no_device_has_no_shares():
    assert zoomfft.describe(zoomfft.design(**FFT))["shares"] is None


def test_every_cure_in_a_refusal_fits():
    keys = FFT | {"device": TINY}
    with pytest.raises(ZoomfftError, match=r"flip-flops \(\d+ for fft\), and there are 1200") as no:
        zoomfft.design(**keys)
    cures = re.findall(r'\w+ = [\w"-]+', str(no.value))
    changes = [tomllib.loads(cure) for cure in cures]
    assert [key for own in changes for key in own] == ["clocks_per_sample", "device"]
    for change in changes:
        assert max(zoomfft.describe(zoomfft.design(**keys | change))["shares"].values()) <= 1


def test_multipliers_are_not_spared_until_the_flip_flops_run_out():
    keys = {"core": "fft", "fft_size": 64, "output_width": 16, "samples_per_clock": 4}
    roomy = {"luts": 20000, "multipliers": 1000, "block_rams": 20}
    cost = zoomfft.describe(zoomfft.design(**keys, device=roomy))["cost"]
    tight = roomy | {"luts": cost["flip_flops"], "multipliers": cost["multipliers"]}
    assert 0.9 < max(zoomfft.describe(zoomfft.design(**keys, device=tight))["shares"].values()) <= 1


@pytest.mark.long
def test_the_largest_fft_that_the_block_rams_hold():
    keys = FFT | {"device": "up5k", "clocks_per_sample": 64}
    with pytest.raises(ZoomfftError, match=r"block RAMs .* there are 30\. It fits with") as no:
        zoomfft.design(**keys | {"fft_size": 16384})
    size = int(re.search(r"fft_size = (\d+)", str(no.value))[1])
    zoomfft.design(**keys | {"fft_size": size})
    with pytest.raises(ZoomfftError, match="does not fit"):
        zoomfft.design(**keys | {"fft_size": 2 * size})


def test_a_chain_is_told_where_its_smaller_size_goes():
    device = {"luts": 20000, "multipliers": 20, "block_rams": 0}
    chain = [{"block": "fft", "fft_size": 256, "output_width": 8}]
    with pytest.raises(ZoomfftError, match=r"fft_size = \d+ in the fft stage"):
        zoomfft.design(chain=chain, input_type="complex", input_width=8, device=device)


def test_every_block_is_found_in_the_netlist():
    chain = [{"block": "dc-removal", "cutoff": "1k"}]
    facts = zoomfft.describe(zoomfft.design(sample_rate="1M", chain=chain, device="ecp5-25"))
    assert facts["blocks"][0]["cost"]["luts"] > facts["cost"]["luts"] / 2


def test_too_few_multipliers_name_the_device():
    with pytest.raises(ZoomfftError, match=r"and the ice40-hx8k has 0\. Give a device with more"):
        zoomfft.design(**FFT, device="hx8k", architecture="in-place")
