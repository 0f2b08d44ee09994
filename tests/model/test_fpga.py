import pytest

import zoomfft
from zoomfft import ZoomfftError
from zoomfft.hdl.synthesis.targets import find_target
from zoomfft.model.fpga import FPGAS, read_device

FFT = {"core": "fft", "fft_size": 16, "dynamic_range": 60}
TABLE = {"luts": 20000, "multipliers": 48, "block_rams": 46, "multiplier": "27x18"}


@pytest.mark.parametrize(
    ("name", "spellings"),
    {
        "ice40-up5k": ["iCE40UP5K-SG48I", "up5k", " ICE40 UP5K ", "ice40_up5k"],
        "ice40-hx8k": ["iCE40HX8K-CT256", "hx8k"],
        "ice5lp4k": ["iCE5LP4K-SG48"],
        "ecp5-25": ["LFE5U-25F-6BG256C", "ECP5-25F", "ecp5-25k", "ecp5_25", "ecp525"],
        "ecp5-85": ["LFE5UM5G-85F-8BG381", "LFE5UM-85F", "ECP5-5G-85"],
        "xc7z010": ["XC7Z010-1CLG400C", "xc7z010clg400-1", "Zynq 7010", "7z010", "xc7z10"],
        "xc7z007s": ["xc7z007sclg225-1"],
        "xc7a35t": ["xc7a35ticsg324-1L", "Artix-7 35T", "xc7a35"],
        "xc7s15": ["xc7s15ftgb196-1"],
    }.items(),
)
def test_usual_spellings(name, spellings):
    assert {read_device(spelling) for spelling in spellings} == {name}


def test_every_name_reads_as_itself():
    assert [read_device(name) for name in FPGAS] == list(FPGAS)


@pytest.mark.parametrize(
    ("keys", "cure"),
    [
        ({"device": "ecp5"}, "name one part: ecp5-12, ecp5-25"),
        ({"device": "ecp5-25, ecp5-85"}, "name one part: ecp5-25, ecp5-85"),
        ({"device": "ecp5-250"}, "Did you mean 'ecp5-25'"),
        ({"device": "xc7z0100"}, "no such part"),
        ({"device": 25}, "name a part"),
        ({"device": {"luts": 100, "multipliers": 2}}, "block_rams is missing"),
        ({"device": TABLE | {"luts": 0}}, "luts: give a whole number from 1"),
        ({"device": TABLE | {"name": "mine"}}, "'name' is not a key here"),
        ({"device": "up5k", "multiplier": "18x18"}, "are 16x16, not 18x18. Leave out multiplier"),
    ],
)
def test_mistakes(keys, cure):
    with pytest.raises(ZoomfftError, match=cure):
        zoomfft.design(**FFT, **keys)


@pytest.mark.parametrize(("device", "shape"), [("XC7Z010", "25x18"), (TABLE, "27x18")])
def test_the_device_sets_the_multiplier_and_is_saved(device, shape, tmp_path):
    design = zoomfft.design(**FFT, device=device)
    assert design.multiplier == shape
    path = zoomfft.save(design, tmp_path / "saved.json")
    assert zoomfft.load(path, device=device, multiplier=shape) == design
    assert zoomfft.design(**design.requirement).device == design.device
    with pytest.raises(ZoomfftError, match="its device is"):
        zoomfft.load(path, device="ecp5-25")


def test_a_table_counts_as_the_slowest_part():
    delays = [part.fabric.logic_delay for part in FPGAS.values()]
    assert read_device(TABLE).fabric.logic_delay == max(delays)


def test_a_part_with_no_multipliers_gets_none():
    design = zoomfft.design(**FFT, device="hx8k")
    assert zoomfft.describe(design)["cost"]["multipliers"] == 0


def test_synthesis_takes_the_part_only_for_its_own_family():
    part = FPGAS["ecp5-25"]
    assert "--25k" in find_target("ecp5", part).placer_options
    assert find_target("ice40", part) == find_target("ice40")
