"""No output is lost or misframed, as a plain bench and `Model` see it."""

import numpy as np
import pytest
from plain_bench import PlainBench

import zoomfft
from formal import with_bug
from helpers import long_except
from zoomfft import Model
from zoomfft.hdl.bus import axi_lite
from zoomfft.hdl.core import core, sections

SMALL = {"input_width": 8, "input_type": "real", "dynamic_range": 40}
DECIMATOR = SMALL | {"core": "decimator", "passband": 0.3}
MIXING = SMALL | {"sample_rate": 1000, "center": 100}
PACKETS = {"framing": "packet"}
RATES = {"decimation": 4, "runtime": {"decimation": [4, 6]}}
TAPS = {"runtime": {"taps": True}}
RESTARTING, STALLED, DRAINING = 1, 2, 4

pytestmark = pytest.mark.usefixtures("icarus")


def noise(design, count):
    shape = (count, *[design.channels] * (design.channels > 1), *[2] * design.input_complex)
    return np.random.default_rng(count).integers(-100, 100, shape)


def listed(design, *pieces):
    """The model's codes in the order in which they leave."""
    return [
        row for codes in pieces for row in codes.reshape(-1, 1 + design.output_complex).tolist()
    ]


def in_packets(design, lengths, folder):
    """Checks the codes, and returns what the bench saw and where the model has `tlast`."""
    bench, model, codes, lasts = PlainBench(design), Model(design), [], []
    for length in lengths:
        bench.send(samples := noise(design, length), last=True)
        output = model.run(samples, last=True)
        codes.append(output.codes)
        assert not output.ends_earlier
        lasts += [output.first + n for n in output.lasts]
    seen = bench.run(folder)
    assert seen.codes == listed(design, *codes)
    return seen, lasts


@pytest.mark.parametrize(("count", "ends"), [(1, [15]), (3, [15, 31, 47])])
def test_tlast_is_on_a_packets_own_last_output(count, ends, tmp_path):
    design = zoomfft.design(**DECIMATOR, **PACKETS, decimation=4)
    seen, lasts = in_packets(design, [64] * count, tmp_path)
    assert seen.ends == lasts == ends


KINDS = {
    "mixer": MIXING | {"core": "mixer"},
    "cic": DECIMATOR | RATES,
    "ddc": MIXING | {"core": "ddc", "decimation": 6, "passband": 0.3, "clocks_per_sample": 2},
    "lanes": DECIMATOR | {"decimation": 3, "samples_per_clock": 8},
    "cic with lanes": DECIMATOR
    | {"decimation": 6, "runtime": {"decimation": [4, 6, 40]}, "samples_per_clock": 8},
}


@pytest.mark.parametrize("kind", long_except(KINDS, "mixer", "cic", "lanes"))
def test_a_packet_of_any_length_ends_and_one_with_no_output_gives_nothing(kind, tmp_path):
    design = zoomfft.design(**KINDS[kind], **PACKETS)
    lengths = np.array([13, 1, 1, 1, 2, 4, 5, 1, 7, 3]) * design.samples_per_clock
    seen, lasts = in_packets(design, lengths, tmp_path)
    assert seen.ends == lasts == sorted(set((np.cumsum(lengths) - 1) // design.decimation))


def test_each_channels_packet_ends_with_tlast(tmp_path):
    design = zoomfft.design(**DECIMATOR, **PACKETS, decimation=4, channels=3)
    seen, _ = in_packets(design, [8, 1, 5], tmp_path)
    assert seen.tids == [0, 1, 2] * 4
    assert seen.lasts == [0, 0, 0] + [1, 1, 1] * 3


def test_each_channel_has_packets_of_packet_size_and_frames_counts_them(tmp_path):
    design = zoomfft.design(
        **DECIMATOR, decimation=4, channels=2, packet_size=3, control="axi-lite"
    )
    bench = PlainBench(design)
    bench.send(noise(design, 28))
    bench.rest()
    bench.read("frames")
    seen = bench.run(tmp_path)
    assert seen.tids == [0, 1] * 7
    assert (seen.ends, seen.reads) == ([4, 5, 10, 11], [4])


def across_a_restart(design, before, after, folder, **settings):
    bench, model = PlainBench(design), Model(design)
    bench.send(noise(design, before))
    codes = [model.process(noise(design, before))]
    if table := design.config.table:
        bench.load(table.reset[::-1])
        model.reload(table.reset[::-1])
    bench.configure(**settings)
    model.configure(design.config_word(**settings))
    bench.send(noise(design, after))
    codes.append(model.process(noise(design, after)))
    seen = bench.run(folder)
    assert seen.codes == listed(design, *codes)
    return seen


def test_a_restart_makes_no_packet_longer_than_packet_size(tmp_path):
    design = zoomfft.design(**DECIMATOR, **RATES, packet_size=16)
    seen = across_a_restart(design, 47 * 4, 33 * 6, tmp_path, decimation=6)
    assert seen.ends == [15, 31, 47, 63, 79]


def test_with_lanes_a_restart_ends_a_packet_at_a_beat_that_is_not_full(tmp_path):
    design = zoomfft.design(**KINDS["lanes"], **TAPS, packet_size=16)
    assert across_a_restart(design, 104, 48, tmp_path).ends == [15, 31, 34, 50]


def test_a_restart_lets_out_an_output_that_waits_for_its_packets_end(tmp_path):
    design = zoomfft.design(**DECIMATOR, **RATES, **PACKETS)
    assert across_a_restart(design, 9, 0, tmp_path, decimation=6).lasts == [0, 0, 0]


@pytest.mark.parametrize(("decimation", "samples", "outputs"), [(3, 104, 35), (12, 112, 10)])
def test_with_lanes_a_restart_loses_no_output(decimation, samples, outputs, tmp_path):
    design = zoomfft.design(**DECIMATOR, **TAPS, decimation=decimation, samples_per_clock=8)
    assert len(across_a_restart(design, samples, 0, tmp_path).codes) == outputs


@pytest.mark.parametrize("decimation", [3, pytest.param(15, marks=pytest.mark.long)])
def test_with_lanes_a_frame_needs_no_more_input_than_the_model(decimation, tmp_path):
    keys = SMALL | {"input_type": "complex", "decimation": decimation, "samples_per_clock": 8}
    design = zoomfft.design(
        **keys, runtime={"fft_size": [32, 64]}, core="fft", fft_size=64, passband=0.3
    )
    needed = design.samples_for(1) + -design.samples_for(1) % 8
    bench = PlainBench(design)
    bench.send(noise(design, needed))
    bench.configure(fft_size=32)
    wanted = listed(design, Model(design).process(noise(design, needed)))
    assert len(wanted) == 64
    assert bench.run(tmp_path).codes == wanted


def test_with_lanes_a_packet_gives_all_its_outputs(tmp_path):
    seen, _ = in_packets(zoomfft.design(**KINDS["lanes"], **PACKETS), [104], tmp_path)
    assert (len(seen.codes), seen.ends) == (35, [34])


def test_the_model_says_when_tlast_is_on_an_output_that_it_gave_earlier():
    model = Model(zoomfft.design(**DECIMATOR, **PACKETS, decimation=4))
    outputs = [model.run([1] * count, last) for count, last in [(5, False), (1, True), (1, True)]]
    assert [(each.lasts, each.ends_earlier) for each in outputs] == [
        ((), False),
        ((), True),
        ((), False),
    ]


ZOOM = MIXING | {"core": "zoom", "fft_size": 32, "passband": 0.3, "samples_per_clock": 4}
MIXES = {
    "channels": DECIMATOR | RATES | PACKETS | {"channels": 3, "control": "axi-lite"},
    "lanes, packets, taps": DECIMATOR | PACKETS | TAPS | {"decimation": 3, "samples_per_clock": 4},
    "lanes, packet_size": DECIMATOR
    | {"decimation": 6, "samples_per_clock": 8, "packet_size": 6, "control": "axi-lite"}
    | TAPS,
    "cic, lanes, packets": KINDS["cic with lanes"] | PACKETS,
    "three filters": DECIMATOR | TAPS | {"decimation": 12, "samples_per_clock": 8},
    "mixer": KINDS["mixer"] | PACKETS | {"samples_per_clock": 2},
    "zoom": ZOOM | {"decimation": 3, "runtime": {"window": True}},
    "zoom, cic": ZOOM | {"decimation": 4, "runtime": {"decimation": [4, 6]}},
    "zoom, cic, packets": ZOOM | PACKETS | {"decimation": 4, "runtime": {"decimation": [4, 12]}},
}


@pytest.mark.parametrize("mix", long_except(MIXES, "lanes, packets, taps"))
def test_sim_passes_each_mix(mix, icarus, one_round):
    result = zoomfft.simulate(zoomfft.design(**MIXES[mix]), simulator=icarus)
    assert result.passed, result.text()


def test_sim_checks_every_output_of_a_recording_and_says_what_it_did_not_play(icarus):
    design = zoomfft.design(**DECIMATOR, **PACKETS, decimation=12, samples_per_clock=8)
    result = zoomfft.simulate(design, noise(design, 112 + 3), simulator=icarus)
    assert result.verdict.startswith("PASS (partial): 10 beats")
    assert "the last 3 of the samples" in result.verdict


#: The check that must fail, the design, and the component with its fault.
FAULTS = {
    "no tlast without a later packet": (
        "packets",
        DECIMATOR | PACKETS | {"decimation": 4},
        (sections, "Packer", "known | ends | flush", "known | flush"),
    ),
    "no tlast on channel 0": (
        "full rate",
        DECIMATOR | {"decimation": 4, "channels": 2, "packet_size": 3},
        (core, "Labels", "eq(is_last | self.is_short)", "eq(is_last & self.id)"),
    ),
    "a short beat kept back": (
        "packets",
        KINDS["lanes"] | PACKETS,
        (sections, "Packer", "has_part.eq(is_cut)", "has_part.eq(0)"),
    ),
    "a short beat lost in a restart": (
        "restarts",
        DECIMATOR | TAPS | {"decimation": 3, "samples_per_clock": 4},
        (sections, "Packer", "(ends | flush) &", "ends &"),
    ),
    "restarting never falls": (
        "registers",
        DECIMATOR | RATES | {"control": "axi-lite"},
        (axi_lite, "CoreWithRegisters", "return is_held_up", "return Const(0)"),
    ),
}


@pytest.mark.long
@pytest.mark.parametrize("fault", FAULTS)
def test_sim_fails_a_core_with(fault, icarus, only, monkeypatch):
    check, keys, (module, name, *change) = FAULTS[fault]
    only(check)
    monkeypatch.setattr(module, name, with_bug(getattr(module, name), *change))
    assert not zoomfft.simulate(zoomfft.design(**keys), simulator=icarus).passed


@pytest.mark.parametrize("flowing", [False, True])
def test_a_driver_sets_a_core_up_before_its_sink_is_ready(flowing, tmp_path):
    runtime = {"decimation": [4, 6], "taps": True}
    design = zoomfft.design(**DECIMATOR, decimation=4, runtime=runtime, control="axi-lite")
    taps = [code // 2 for code in design.config.table.reset]
    bench = PlainBench(design)
    bench.sink(ready=False)
    if flowing:
        bench.flood(50)
    bench.write("decimation", 6)
    bench.write("apply", 1)
    bench.read("status")
    bench.rest()
    bench.read("status")
    for code in taps[:-1]:
        bench.write("table", code)
    bench.write("table_last", taps[-1])
    bench.write("apply", 1)
    bench.rest()
    bench.read("status")
    bench.write("table", 1)  # the start of another table does not spoil that one
    bench.sink(ready=True)
    bench.send(noise(design, 120))
    bench.read("status")
    seen = bench.run(tmp_path)

    waiting = STALLED | DRAINING if flowing else 0
    assert seen.reads == [RESTARTING | DRAINING | waiting, waiting, waiting, 0]
    assert not any(seen.responses)
    model = Model(design)
    model.reload(taps)
    model.configure(decimation=6)
    old = len(seen.codes) - 20
    assert (old > 1) == flowing
    before = Model(design).process(np.full(4 * old, 50))
    assert seen.codes == listed(design, before, model.process(noise(design, 120)))
