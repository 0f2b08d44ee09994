"""Each kind of chain equals the model under stalls, while its settings change."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from plain_bench import PlainBench

import zoomfft
from helpers import long_except, prefer_serial_plans
from zoomfft.hdl.elaboration import timing
from zoomfft.model.estimate.folding import fold

KEYS = {"sample_rate": 1000, "input_width": 8, "dynamic_range": 40}
COMPLEX = {"input_type": "complex"}
REAL_INPUT = {"input_type": "real"}
ARITHMETIC = {"dynamic_range": None, "sqnr": 40}
PACKETS = {"framing": "packet"}


def mixer(center, **keys):
    return {"block": "mixer", "center": center, **keys}


def turning(center):
    return mixer(center, runtime={"phase": True})


def ratio(*numbers):
    return {"block": "mixer", "center_ratio": numbers, "runtime": {"phase": True}}


def mean(length, **keys):
    return {"block": "sum", "length": length, **keys}


def by(decimation, **keys):
    return {"block": "filter", "decimation": decimation, **keys}


def by_any(*decimations):
    return by(decimations[0], passband=0.3, runtime={"decimation": list(decimations)})


def by_fft(count=9, **keys):
    taps = np.hanning(count + 2)[1:-1] / (count + 1) * 2
    return {"block": "filter", "method": "overlap-save", "taps": taps, "passband": 0.05, **keys}


def fft(**keys):
    return {"block": "fft", "fft_size": 16, **keys}


def keep(*places):
    return {"block": "select", "keep": places}


def weights(count, kind=float, **keys):
    values = np.random.default_rng(1).uniform(-0.7, 0.7, count * (2 if kind is complex else 1))
    return {"block": "weights", "weights": values.view(kind), **keys}


PEAK, LOADS = {"block": "peak"}, {"runtime": {"weights": True}}
WINDOW, INVERSE, REAL = {"block": "window"}, fft(inverse=True), {"block": "real"}
BANK = WINDOW | {"window_taps": 2, "overlap": 0.5}
HALVES = WINDOW | {"window": "none", "overlap": 0.5}
DC, POLAR = {"block": "dc-removal", "cutoff": 4}, {"block": "polar"}
LOADED = by(2, passband=0.4, runtime={"taps": True})
OWN = {"dynamic_range": None, "sqnr": 40}
TILTED = [0.1j, 0.25 - 0.1j, 0.5, 0.3 + 0.2j, -0.05]
HERMITIAN = [0.1j, 0.25 - 0.1j, 0.5, 0.25 + 0.1j, -0.1j]
CHAINS = {
    "zoom by a fraction": (REAL_INPUT, [mixer(480), by(20, interpolation=3), WINDOW, fft()]),
    "zoom by a small fraction": (
        REAL_INPUT | {"clocks_per_sample": 4},
        [mixer([90, 400]), by(7, interpolation=3), WINDOW | {"overlap": 0.5}, fft(fft_size=32)],
    ),
    "zooms by a fraction": (
        REAL_INPUT | {"clocks_per_sample": 2},
        [mixer(30), by(5, interpolation=3), BANK, fft(runtime={"fft_size": [32]})],
    ),
    "zoom at a higher rate": (
        REAL_INPUT | {"clocks_per_sample": 2},
        [mixer(200), by(2, interpolation=3), WINDOW, fft(fft_size=32)],
    ),
    "zooms by overlap-save": (
        REAL_INPUT,
        [mixer([30, 470]), by(2, method="overlap-save"), WINDOW, fft(runtime={"fft_size": [32]})],
    ),
    "complex taps": (COMPLEX | OWN | {"clocks_per_sample": 3}, [turning(20), by(2, taps=TILTED)]),
    "complex taps in lanes": (
        OWN | {"samples_per_clock": 4},
        [by(3, taps=HERMITIAN)],
    ),
    "imaginary taps": (
        OWN | {"clocks_per_sample": 20, "channels": 2},
        [by(1, taps=[0.3j, 0.5j, 0.1j]), mixer(20)],
    ),
    "complex taps in packets": (
        COMPLEX | OWN | PACKETS,
        [by(2, taps=HERMITIAN, passband=0.2), WINDOW, fft()],
    ),
    "complex taps by FFT": (OWN | {"channels": 2, "clocks_per_sample": 2}, [by_fft(taps=TILTED)]),
    "complex taps both ways": (
        COMPLEX | OWN,
        [by_fft(taps=None, stages=[{"decimation": 2, "taps": own} for own in (TILTED, HERMITIAN)])],
    ),
    "complex taps going up": (COMPLEX | OWN, [mixer(9), by(1, interpolation=2, taps=TILTED)]),
    "complex taps by a fraction": (
        OWN | {"clocks_per_sample": 12},
        [by(2, interpolation=3, taps=HERMITIAN)],
    ),
    "mixer behind a filter": ({}, [by(2), turning(20), by(2, passband=0.4)]),
    "partly filled beats": ({"samples_per_clock": 4}, [by(3), turning(20)]),
    "up to a DAC": (COMPLEX | {"samples_per_clock": 4}, [by(3), mixer(90, direction="up"), REAL]),
    "fine words": ({}, [mixer([40, 470], phase_width=41, direction="up"), WINDOW, fft()]),
    "exact ratio": ({}, [ratio(4, 23)]),
    "exact ratio in lanes": (
        PACKETS | {"samples_per_clock": 4},
        [ratio(-3, 7), WINDOW, fft(fft_size=32)],
    ),
    "phase meter": ({}, [DC, ratio(4, 23), mean(5), POLAR]),
    "polar in a loop": (COMPLEX | {"clocks_per_sample": 40, "channels": 2}, [mixer(9), POLAR]),
    "polar in several loops": (COMPLEX | {"clocks_per_sample": 9, "sqnr": 80}, [mixer(9), POLAR]),
    "polar in lanes": ({"samples_per_clock": 4}, [by(3), mixer(9), POLAR | {"rounding": "floor"}]),
    "sum in packets": (PACKETS | {"samples_per_clock": 2}, [mixer(9), mean(6, window="hann")]),
    "sum ahead of an FFT": (PACKETS, [DC, turning(300), mean(3), WINDOW, fft()]),
    "sum of frames": ({"channels": 2}, [mixer(300), mean(2), fft(), mean(3), POLAR]),
    "cyclic prefix": (COMPLEX | {"clocks_per_sample": 3}, [INVERSE, keep("11:15", "0:15")]),
    "some bins": ({"channels": 2}, [mixer(30), by(2), WINDOW, fft(), keep(2, "6:9"), POLAR]),
    "one power": ({}, [by(2), WINDOW, fft(), {"block": "power", "power_frames": 2}, keep(8)]),
    "bins out of lanes": (
        REAL_INPUT | {"samples_per_clock": 4},
        [fft(fft_size=32), keep(16, 3, 3, 9)],
    ),
    "all bins turned": (COMPLEX, [by(2), fft(fft_size=128, order="reversed"), keep("1:127", 0)]),
    "bins from a memory": (
        PACKETS | {"clocks_per_sample": 20},
        [mixer(9), fft(architecture="in-place", order="centered"), keep("9:15", "0:8")],
    ),
    "fast convolution": (
        COMPLEX | {"clocks_per_sample": 4},
        [fft(order="reversed"), weights(16, complex, **LOADS), INVERSE, keep("4:15")],
    ),
    "weights in lanes": (
        REAL_INPUT | {"samples_per_clock": 2},
        [fft(), weights(9, complex, **LOADS)],
    ),
    "weights of channels": ({"channels": 2}, [mixer(30), fft(), weights(16), POLAR]),
    "peak of bins": ({"channels": 2}, [mixer(30), by(2), WINDOW, fft(order="centered"), PEAK]),
    "peak of powers": (
        REAL_INPUT,
        [fft(fft_size=8), {"block": "power", "power_format": "db"}, PEAK],
    ),
    "real bins from a memory": (
        REAL_INPUT | {"clocks_per_sample": 12},
        [fft(architecture="double-memory"), keep("5:8", "0:8")],
    ),
    "short window": ({}, [mixer(30), by(2), WINDOW | {"length": 21}, fft(fft_size=32)]),
    "short window in packets": (
        PACKETS | ARITHMETIC | {"channels": 2},
        [turning(30), by_any(4, 6), WINDOW | {"length": 12, "window": "none"}, fft()],
    ),
    "short window alone": (
        REAL_INPUT,
        [WINDOW | {"length": 8, "window": "hann"}, fft(fft_size=32)],
    ),
    "overlap-save": (ARITHMETIC | COMPLEX, [turning(30), by_fft(decimation=3), fft(fft_size=8)]),
    "overlap-save ahead of a mixer": ({}, [by(2, method="overlap-save"), turning(125), fft()]),
    "overlap-save in pairs": (
        REAL_INPUT | {"channels": 2, "clocks_per_sample": 40},
        [by_fft(14, runtime={"taps": True}), mixer(1), mean(21)],
    ),
    "overlap-save twice": (
        COMPLEX | {"clocks_per_sample": 3, "max_multipliers": 3},
        [by_fft(decimation=2, runtime={"taps": True}), by_fft(5), turning(5)],
    ),
    "overlap-save behind a CIC": (
        {},
        [mixer(250), by_any(4, 6) | {"method": "overlap-save"}, WINDOW, fft()],
    ),
    "overlap-save by hand": (
        COMPLEX | {"clocks_per_sample": 2},
        [HALVES, fft(order="reversed"), weights(16, complex), INVERSE, keep("8:15"), turning(9)],
    ),
    "cyclic prefix going on": (
        COMPLEX | {"clocks_per_sample": 2},
        [INVERSE, keep("11:15", "0:15"), by(2), turning(30), WINDOW, fft(fft_size=8)],
    ),
    "few samples of each frame": (COMPLEX, [INVERSE, keep(2, 3, 9), turning(9), mean(5)]),
    "two tables": ({}, [LOADED, mixer(5), LOADED]),
    "two mixers": ({}, [mixer([40, 470]), turning(-25), WINDOW, fft()]),
    "moved band": ({}, [mixer(30), by(2), mixer(60), WINDOW, fft(runtime={"fft_size": [16, 32]})]),
    "moved band in lanes": ({"samples_per_clock": 4}, [by(3), mixer(30), fft(order="centered")]),
    "two decimations": (PACKETS, [by_any(4, 6), mixer(3), by_any(4, 5)]),
    "two CICs in packets": (PACKETS, [by_any(4, 6), turning(16), by_any(4, 5), WINDOW, fft()]),
    "there and back": ({}, [mixer(30), by(2), WINDOW, fft(order="reversed"), INVERSE]),
    "two memories": (
        COMPLEX | {"clocks_per_sample": 30},
        [fft(architecture="in-place"), fft(inverse=True, scaling="block")],
    ),
    "samples behind an FFT": (COMPLEX, [INVERSE, turning(100), LOADED, turning(10)]),
    "lanes behind an FFT": (
        COMPLEX | {"samples_per_clock": 4},
        [fft(fft_size=32, inverse=True), by(3, runtime={"taps": True}), mixer(10)],
    ),
    "only wires": (COMPLEX, [REAL]),
    "only a wider word": (PACKETS | {"samples_per_clock": 2}, [by(1, output_width=12)]),
    "spectrum behind an FFT": (
        {},
        [mixer(200), fft(), INVERSE, by(2), turning(30), WINDOW, fft(fft_size=8)],
    ),
}
QUICK = (
    "complex taps",
    "phase meter",
    "cyclic prefix",
    "partly filled beats",
    "moved band",
    "two decimations",
    "spectrum behind an FFT",
    "overlap-save",
    "only wires",
)


def new_settings(design, rng):
    """Any that the design allows. One time in four, they may restart the chain."""
    while True:
        settings, restarts = {}, rng.random() < 0.25
        for setting in design.config:
            if setting.key == "tuning_word":
                step = rng.normal(0, rng.choice([0.01, 0.3])) * 2**32
                settings[setting.name] = round(setting.reset + step) % 2**32
            elif not setting.allowed:
                settings[setting.name] = int(rng.integers(2**setting.width))
            elif restarts:
                settings[setting.name] = int(rng.choice(setting.allowed))
        with suppress(zoomfft.ZoomfftError):
            design.config_word(**settings)
            return settings


def random_samples(design, rng, count):
    shape = [count]
    if design.channels > 1:
        shape.append(design.channels)
    if design.input_complex:
        shape.append(2)
    top = 2 ** (design.input.width - 1)
    return rng.integers(-top, top, shape)


def exercise(design, folder, seed=0, steps=30):
    rng, bench, model = np.random.default_rng(seed), PlainBench(design), zoomfft.Model(design)
    latency = timing(design).latency
    lanes, rest = design.samples_per_clock, 2 * latency + 300
    first = -(-design.samples_for(1 if design.fft_size else design.stream.lanes) // lanes)
    frame = (design.samples_for(2) - design.samples_for(1)) // lanes
    frame += design.held_back
    outputs, settings = [], {}

    def send(beats, *, last=False, gap=0):
        samples = random_samples(design, rng, beats * lanes)
        last = last and design.framing == "packet"
        bench.send(samples, last=last, gap=gap)
        outputs.append(model.run(samples, last))

    pace = design.clocks_per_sample if design.clocks_per_sample else 1
    send(first, last=True, gap=pace - 1)
    bench.rest(rest)
    for step in range(steps):
        if step == steps // 3:
            bench.stall_at_random()
        if (table := design.config.table) and step % 12 == 11:
            codes = [code // 2 for code in table.reset]
            bench.load(codes)
            model.reload(codes)
        if design.config:
            with suppress(zoomfft.ZoomfftError):
                word = design.config_word(**settings | (new := new_settings(design, rng)))
                bench.configure(**(settings := settings | new))
                model.configure(word)
        most = rng.choice([1, 4, frame + 20, first + frame + 20])
        send(int(rng.integers(1, most + 1)), last=rng.random() < 0.4)
    send(1, last=True)
    bench.rest(4 * rest + first * pace)
    seen = bench.run(folder)

    if design.history.paired and (spare := -len(design.bins) % design.stream.lanes):
        frames = np.reshape(seen.codes, (-1, len(design.bins) + spare, 2))
        assert not frames[:, -spare:].any()
        seen.codes[:] = frames[:, :-spare].reshape(-1, 2).tolist()
    wanted = np.concatenate([own.codes.reshape(-1, len(seen.codes[0])) for own in outputs])
    assert len(wanted) - len(seen.codes) in range(1 if design.fft_size else design.stream.lanes)
    assert seen.codes == wanted[: len(seen.codes)].tolist()
    # The last samples of a packet give the filters no output.
    needed = design.continuous.samples_for(1 if design.fft_size else design.stream.lanes)
    assert seen.outs[0] - seen.ins[(needed - 1) // lanes] == latency
    return seen.labels, outputs


@pytest.mark.parametrize("kind", long_except(CHAINS, *QUICK))
def test_the_core_equals_the_model(kind, tmp_path):
    keys, chain = CHAINS[kind]
    design = zoomfft.design(**KEYS | keys, chain=chain)
    check_labels(design, *exercise(design, tmp_path))


@pytest.mark.parametrize("clocks", long_except(range(2, 26), 10))
def test_polar_equals_the_model_however_its_turns_fall_into_loops(clocks, tmp_path):
    """At 10 clocks, only the first turn of a loop adds to the magnitude."""
    design = zoomfft.design(**COMPLEX, chain=[POLAR], output_width=15, clocks_per_sample=clocks)
    exercise(design, tmp_path, steps=6)


def test_settings_never_wait_for_the_sink(tmp_path):
    """The first output stalls the core while a tuning is under way to the mixer."""
    design = zoomfft.design(**KEYS, chain=[by(2), mixer(20)])
    bench, model, rng = PlainBench(design), zoomfft.Model(design), np.random.default_rng(0)
    before, after = (random_samples(design, rng, 9) for _ in range(2))
    bench.sink(ready=False)
    bench.send(before[:1])
    bench.rest(timing(design).latency - len(before) - 3)
    bench.send(before[1:])
    for center in (50, -70, 110):
        bench.configure(center=center)
    bench.sink(ready=True)
    bench.send(after)
    wanted = model.process(before).tolist()
    model.retune(110)
    assert bench.run(tmp_path).codes == wanted + model.process(after).tolist()


def check_labels(design, labels, outputs):
    lanes = design.stream.lanes
    if "retuned" in labels:
        marks = [
            np.repeat(own.retuned, design.output_channels * own.design.stream.beats)
            for own in outputs
        ]
        assert labels["retuned"] == np.concatenate(marks).tolist()
    if design.finds_peaks:
        places = np.concatenate([own.places.ravel() for own in outputs])
        assert labels["bin"] == design.bins[places].tolist()
    elif design.history.selection:
        frames = sum(len(own.codes) for own in outputs) * design.output_channels
        assert labels["bin"] == design.bins.tolist() * frames
    if "exponent" in labels:
        each = [np.repeat(own.exponents, own.design.stream.beats) for own in outputs]
        assert labels["exponent"] == np.concatenate(each).tolist()
    if "outside_passband" in labels and not design.history.paired:
        outside = np.concatenate([~own.in_passband.ravel() for own in outputs])
        assert (
            labels["outside_passband"]
            == (outside.reshape(-1, lanes) @ 2 ** np.arange(lanes)).tolist()
        )


def in_place(size=16, **keys):
    return fft(fft_size=size, architecture="in-place", **keys)


def slow(clocks, **keys):
    return {"device": "ecp5-25", "clock_frequency": 1000 * clocks, **keys}


POWER, WIDE = {"block": "power"}, {"input_width": 20, "dynamic_range": 100}
LOPSIDED = by(3, taps=[0.9, -0.8, 0.7, 0, 0.6, -0.9, 0.5], output_width=8, rounding="floor")
#: With the kinds of the blocks that share each serial plan.
SERIAL = {
    "mixer of complex samples": (slow(160, **COMPLEX), [turning(90), mean(2)], [["mixer"]]),
    "mixers of one input": (slow(180), [mixer([40, 470])], [["mixer"]]),
    "mixer of channels": (slow(280, channels=2, **COMPLEX), [ratio(4, 23)], [["mixer"]]),
    "mixer ahead of real": (
        slow(160, channels=2, dynamic_range=80, input_width=16, **COMPLEX),
        [mixer(90, direction="up"), REAL],
        [["mixer"]],
    ),
    "mixer bit by bit": (
        slow(160, max_multipliers=0, **PACKETS),
        [mixer(90, phase_width=40, output_width=10), mean(3)],
        [["mixer"]],
    ),
    "three filters": (slow(150), [mixer(90), by(8)], [["mixer"], ["decimator"] * 3]),
    "filters of limbs": (
        slow(400, **WIDE),
        [by(6, passband=0.3)],
        [["decimator"] * 2],
    ),
    "filters of channels": (slow(150, channels=3), [by(4, passband=0.4)], [["decimator"] * 2]),
    "filters that saturate": (
        slow(120, **ARITHMETIC | COMPLEX | {"sqnr": None}),
        [LOPSIDED, LOPSIDED | {"decimation": 2, "output_width": 9}],
        [["decimator"] * 2],
    ),
    "filters bit by bit": (
        slow(500, max_multipliers=0),
        [by(6, passband=0.4)],
        [["decimator"] * 2],
    ),
    "zoom": (
        slow(140),
        [mixer(90), by(4, passband=0.4), WINDOW, in_place(8, order="centered")],
        [["mixer"], ["decimator"] * 2, ["fft_memory"]],
    ),
    "real FFT": (slow(60, **REAL_INPUT), [in_place(), POWER], [["fft_memory", "split"]]),
    "real FFT of limbs": (
        slow(200, **REAL_INPUT | WIDE),
        [in_place(), keep("5:8")],
        [["fft_memory", "split"]],
    ),
    "real FFT bit by bit": (
        slow(400, max_multipliers=0, **REAL_INPUT),
        [in_place(8), PEAK],
        [["fft_memory", "split"]],
    ),
    "real FFT of any size": (
        slow(60, **REAL_INPUT),
        [WINDOW, in_place(runtime={"fft_size": [16, 32]}), POWER | {"power_format": "db"}],
        [["fft_memory", "split"]],
    ),
    "FFT in packets": (slow(60, **PACKETS | COMPLEX), [in_place(inverse=True)], [["fft_memory"]]),
    "block scaling": (slow(60, **COMPLEX), [in_place(scaling="block")], [["fft_memory"]]),
    "FFT of channels": (
        slow(100, channels=2, **REAL_INPUT),
        [in_place()],
        [["fft_memory", "split"]],
    ),
}


@pytest.mark.parametrize("kind", long_except(SERIAL, "zoom", "real FFT"))
def test_blocks_that_share_one_multiplier_equal_the_model_and_keep_up(kind, tmp_path, monkeypatch):
    keys, chain, shared = SERIAL[kind]
    prefer_serial_plans(monkeypatch, keys.get("max_multipliers", 1))
    design = zoomfft.design(**KEYS | keys, chain=chain)
    folding = fold(design)
    runs = [run for run in folding.runs if folding.blocks[run[0]].plan.mac]
    assert [[design.blocks[name].kind for name in run] for run in runs] == shared
    check_labels(design, *exercise(design, tmp_path, steps=13))

    bench, clocks = PlainBench(design), design.clocks_per_sample
    samples = random_samples(design, np.random.default_rng(1), design.samples_for(6))
    bench.send(samples, gap=clocks - 1)
    assert set(np.diff(bench.run(tmp_path).ins)) == {clocks}


@pytest.mark.parametrize("kind", long_except(CHAINS, "moved band"))
def test_deep_logic_equals_the_model(kind, tmp_path):
    keys, chain = CHAINS[kind]
    design = zoomfft.design(**KEYS | keys, chain=chain)
    deep = replace(design, logic_depth=2 + len(kind) % 5)
    check_labels(deep, *exercise(deep, tmp_path, steps=13))
    assert timing(deep).latency <= timing(design).latency
