"""Yosys 0.71 spoils an iCE40 table that does not fill its last block RAM, unless it is helped."""

import pytest

import zoomfft


@pytest.mark.long
def test_a_table_of_an_odd_width_keeps_its_bits(icarus):
    design = zoomfft.design(
        core="mixer",
        sample_rate=1000,
        center=250,
        input_type="complex",
        input_width=9,
        output_width=19,
        rounding="floor",
    )
    samples = [[n - 100, 3 * n - 256] for n in range(100)]
    result = zoomfft.simulate(design, samples, simulator=icarus, netlist="ice40")
    assert result.passed, result.failure
