"""The delivered tests of cores with channels, packets, restarts and registers."""

import re
import shutil
import sys

import pytest

import zoomfft
from benches import bench, plant
from helpers import long_except
from zoomfft.hdl.elaboration import timing
from zoomfft.sim.delivery import contents, deliver, omissions, vectors

SMALL = {"input_width": 8, "dynamic_range": 40}
TUNED = {"sample_rate": 1000, "center": 190}
RATES = {"decimation": [8, 12]}
KINDS = {
    "bus": {"core": "ddc", "sample_rate": 1000, "center": [1190, -320], "undersampled": True}
    | {"decimation": 8, "control": "axi-lite", "runtime": RATES | {"phase": True, "taps": True}},
    "mics": {"core": "decimator", "input_width": 1, "channels": 3, "decimation": 12}
    | {"packet_size": 5, "runtime": RATES | {"taps": True}},
    "zoom": TUNED | {"channels": 2, "decimation": 8, "fft_size": 16, "runtime": RATES},
    "taps": {"core": "decimator", "decimation": 2, "taps": [1, 2, -1], "runtime": {"taps": True}}
    | {"dynamic_range": None, "sqnr": 40},
    "inverse": {"core": "fft", "fft_size": 8, "inverse": "per-frame", "control": "axi-lite"},
    "packets": {"core": "fft", "fft_size": 16, "framing": "packet", "control": "axi-lite"}
    | {"power": "average", "power_format": "db", "decimation": 2, "input_type": "real"}
    | {"runtime": {"fft_size": [8, 32], "power_frames": "1:9", "window": True, "taps": True}},
    "tlast": {"core": "decimator", "decimation": 3, "channels": 2, "framing": "packet"},
    "lanes": TUNED | {"decimation": 3, "fft_size": 16, "samples_per_clock": 4},
    "lane_packets": {"core": "fft", "fft_size": 32, "framing": "packet", "samples_per_clock": 4},
    "lane_tlast": {"core": "decimator", "decimation": 3, "framing": "packet"}
    | {"samples_per_clock": 8, "runtime": {"taps": True}},
    "fixed": {"core": "decimator", "decimation": 2, "control": "axi-lite", "packet_size": 100_000},
    "chain": {
        "sample_rate": 48000,
        "control": "axi-lite",
        "chain": [
            {"block": "mixer", "name": "lo", "center": 9000},
            {"block": "filter", "decimation": 4, "passband": 0.4, "runtime": {"decimation": [6]}},
            {"block": "mixer", "name": "fine", "center": 100, "runtime": {"phase": True}},
            {"block": "fft", "fft_size": 16},
        ],
    },
    "unframed": {
        "sample_rate": 1000,
        "input_type": "complex",
        "chain": [
            {"block": "fft", "fft_size": 16},
            {"block": "fft", "inverse": True},
            {"block": "filter", "decimation": 3, "runtime": {"taps": True}},
            {"block": "mixer", "center": 20},
            {"block": "filter", "decimation": 2, "passband": 0.4, "runtime": {"taps": True}},
        ],
    },
}


@pytest.fixture(scope="session")
def deliveries(tmp_path_factory):
    made = {}

    def delivery(name):
        if name not in made:
            made[name] = (
                zoomfft.design(name=name, **SMALL | KINDS[name]),
                tmp_path_factory.mktemp(name),
            )
            with pytest.MonkeyPatch.context() as patch:
                patch.setattr(vectors, "_CLOCK_BUDGET", 3000)
                patch.setattr(
                    contents, "why_not_measured", lambda design: "Not measured, for time."
                )
                deliver(*made[name])
        return made[name]

    return delivery


@pytest.fixture
def delivered(deliveries, folder):
    """Puts a delivery in the test's folder, and gives its design."""

    def copy(name):
        design, source = deliveries(name)
        shutil.copytree(source, folder, dirs_exist_ok=True)
        return design

    return copy


@pytest.mark.parametrize("name", long_except(KINDS, "bus", "mics", "packets", "fixed", "chain"))
def test_the_bench_passes(run, delivered, name):
    delivered(name)
    status, verdict = bench(run, name)
    assert (status, verdict[:4]) == (0, "PASS")
    assert ("no packet ends" in verdict) == (name == "fixed")


FAULTS = {
    "wrong channel": ("mics", "m_axis_data_tid", "inner ^ (beats == 30)", "a wrong beat"),
    "lost tlast": ("mics", "m_axis_data_tlast", "inner && beats < 100", "a wrong beat"),
    "lost event": ("packets", "event_tlast_missing", "0", "event_tlast_missing did not pulse"),
    "wrong tap": ("mics", "s_axis_reload_tdata", "s_axis_reload_tdata ^ 64", "a wrong beat"),
    "old decimation": ("mics", "s_axis_config_tdata", "12", "a wrong beat"),
    "silent refusal": ("mics", "event_config_invalid", "0", "once for each refusal"),
    "ignored strobe": ("bus", "s_axi_wstrb", "7", "a wrong response|a wrong beat"),
    "no error": ("bus", "s_axi_bresp", "0", "a wrong response"),
    "wrong word": ("bus", "s_axi_rdata", "inner ^ 256", "a register reads wrongly"),
    "no answer": ("bus", "s_axi_rvalid", "0", "hangs"),
    "early answer": ("bus", "s_axi_bvalid", "inner || s_axi_wready", "nothing asked for"),
}


@pytest.mark.parametrize("fault", long_except(FAULTS, "wrong channel", "wrong tap", "no error"))
def test_the_bench_fails(run, folder, delivered, fault):
    name, port, logic, reason = FAULTS[fault]
    plant(folder, delivered(name), port, logic)
    status, verdict = bench(run, name)
    assert status == 1
    assert re.match(f"FAIL: .*({reason})", verdict)


@pytest.mark.parametrize("name", long_except(KINDS, "bus"))
def test_cocotb_passes(run, delivered, name):
    delivered(name)
    status, printed = run(sys.executable, f"test_{name}.py")
    assert (status, "PASS=1" in printed) == (0, True), printed


@pytest.mark.long
@pytest.mark.parametrize("fault", ["wrong channel", "wrong tap", "old decimation", "wrong word"])
def test_cocotb_fails(run, folder, delivered, fault):
    name, port, logic, _ = FAULTS[fault]
    plant(folder, delivered(name), port, logic)
    status, printed = run(sys.executable, f"test_{name}.py")
    assert status != 0
    assert re.search("from the core and|another design's core", printed)


def test_the_header_and_the_datasheet_tell_what_changes(folder, delivered):
    design = delivered("bus")
    header = " ".join((folder / "bus.v").read_text().split("\n\n")[0].replace("//", "").split())
    sheet = (folder / "bus.datasheet.md").read_text()
    for text in (header, sheet):
        assert "their centres are 1190, -320.0000001 Hz" in text
        assert "the total factor: 8, 12" in text
        assert f"has been low for {timing(design).restart} clocks" in text
        assert f"{len(design.config.table.reset)} signed words" in text
    assert "0x034 decimation" in header
    assert "| `0x034` | `decimation` | read, write | `0x00000008` | `[7:0]` |" in sheet


def test_register_files_come_and_go_with_the_bus(folder, delivered, monkeypatch):
    monkeypatch.setattr(contents, "why_not_measured", lambda design: "Not measured, for time.")
    delivered("fixed")
    (folder / "fixed.regs.h").write_text("/* the user's own */")
    assert (folder / "fixed.rdl").exists()
    deliver(zoomfft.design(name="fixed", core="decimator", decimation=2, **SMALL), folder)
    assert not (folder / "fixed.rdl").exists()
    assert (folder / "fixed.regs.h").read_text() == "/* the user's own */"


def test_the_limit_on_vectors_counts_channels_and_restarts():
    keys = SMALL | {"core": "decimator", "decimation": 20_000}

    def has_vectors(**more):
        return not any("no vectors" in text for text in omissions(zoomfft.design(**keys | more)))

    assert has_vectors()
    assert not has_vectors(channels=4)
    assert not has_vectors(runtime={"decimation": [20_000, 80_000]})
