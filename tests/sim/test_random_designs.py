"""Seeded random designs from the whole space, each through the whole bench."""

import random

import pytest

import zoomfft
from zoomfft.sim.run.runner import simulate

CORES = ("fft", "zoom", "decimator", "fft", "ddc", "fft", "zoom", "mixer", "fft", "decimator")
LONG_SEEDS = range(520)
#: From this seed on, designs are receivers: they have the keys of `receiver_keys` too.
FIRST_RECEIVER = 150
RECEIVERS = ("ddc", "zoom", "decimator", "zoom", "ddc", "fft", "zoom", "decimator", "mixer")
#: From this one on they are spectrometers, and some of those are receivers too.
FIRST_SPECTROMETER = 230
SPECTROMETERS = (
    "fft",
    "zoom",
    "fft",
    "fft",
    "zoom",
    "fft",
    "zoom",
    "fft",
    "fft",
    "ddc",
    "decimator",
)
#: From this one on they have a CIC, which must start afresh for each packet.
FIRST_PACKET_CIC = 350
#: From this one on they have lanes, another multiplier, or a limit on multipliers.
FIRST_FAST = 370
FAST = ("fft", "ddc", "zoom", "fft", "decimator", "zoom", "fft", "ddc", "decimator", "fft", "mixer")
#: Small ones that differ as much as so few can.
QUICK_SEEDS = {"icarus": (0, 2, 7), "verilator": (3, 399, 421, 470)}


def own_taps(chance):
    """Any filter at all: lopsided, symmetric or antisymmetric, of odd or even length."""
    half = [chance.choice([0, 0.25, chance.uniform(-1, 1)]) for _ in range(chance.randint(0, 20))]
    half.append(0.5)
    negated = [-tap for tap in reversed(half)]
    return half + chance.choice([[], half[::-1], half[-2::-1], negated, [0, *negated]])


def fft_keys(chance, keys):
    bare, is_complex = keys["core"] == "fft", keys["input_type"] == "complex"
    stages = chance.randint(3, 5 if not bare else 6 if "clocks_per_sample" in keys else 8)
    architecture = chance.choice(["pipelined", "pipelined", "in-place", "double-memory"])
    schedule = [chance.choice([0, 1, 1, 1, 2]) for _ in range(stages)]
    floating = "1/N" if architecture == "pipelined" else "block"
    more = {
        "fft_size": 1 << stages,
        "architecture": architecture,
        "scaling": chance.choice(["1/N", "full", floating, schedule]),
    }
    if is_complex or not bare:
        more["order"] = chance.choice(["natural", "centered", "reversed"])
    if more["scaling"] != "block" and chance.random() < 0.25:
        more |= {"power": chance.choice(["average", "peak"]), "power_frames": chance.randint(1, 3)}
    if bare and is_complex:
        more["input_order"] = chance.choice(["natural", "reversed"])
        if "power" not in more:
            more["inverse"] = chance.choice([False, True, "per-frame"])
    if bare and more.get("input_order") != "reversed" and chance.random() < 0.2:
        more["window"] = "hann"
    if chance.random() < 0.2:
        more["guard_bits"] = chance.randint(0, 4)
    return more


def random_keys(chance, core):
    keys = {
        "core": core,
        "input_type": chance.choice(["real", "complex"]),
        "input_width": chance.choice([16, chance.randint(8, 24)]),
        "rounding": chance.choice(["half-to-even"] * 3 + ["half-up", "floor", "toward-zero"]),
    }
    keys |= chance.choice(
        [{"dynamic_range": chance.randint(40, 120)}, {"output_width": chance.randint(8, 26)}]
    )
    if chance.random() < 0.6:
        keys["clocks_per_sample"] = chance.choice([2, 3, 4, 5, 8, 13, 20, 40, 130])
    if core != "fft":
        keys["sample_rate"] = 1e6
    if core in ("zoom", "ddc", "mixer"):
        keys["center"] = chance.randint(-500_000, 500_000)
    if core in ("zoom", "ddc", "decimator"):
        keys["decimation"] = chance.choice([1, 2, 2, 3, 4, 5, 6, 8] + [12, 23] * (core != "zoom"))
    if core == "decimator" and (keys["decimation"] == 1 or chance.random() < 0.5):
        keys["taps"] = own_taps(chance)
    keys |= fft_keys(chance, keys) if core in ("zoom", "fft") else {}
    if chance.random() < 0.25:
        keys["input_coding"] = "offset-binary"
    if chance.random() < 0.15 and "power" not in keys:
        keys["input_width"] = chance.randint(25, 32)
    return keys


def receiver_keys(chance, keys):
    """Channels, centres, narrow input, a CIC, settings at run time and registers."""
    core, runtime = keys["core"], {}
    keys.pop("output_width", None)
    keys["dynamic_range"] = chance.randint(40, 80)
    channels = chance.choice([1, 2, 2, 3, 5])
    if "center" in keys and chance.random() < 0.6:
        keys["undersampled"] = chance.random() < 0.3
        reach = 3_000_000 if keys["undersampled"] else 500_000
        keys["center"] = [chance.randint(-reach, reach) for _ in range(channels)]
    if not isinstance(keys.get("center"), list) or chance.random() < 0.5:
        keys["channels"] = channels
    if chance.random() < 0.35:
        keys["input_width"] = chance.choice([1, 1, chance.randint(2, 7)])
    if keys.get("clocks_per_sample", 0) > 13:
        keys["clocks_per_sample"] = chance.choice([6, 7, 16, 24])
    if "fft_size" in keys and not isinstance(keys["scaling"], list):
        keys["fft_size"] = min(keys["fft_size"], 16)
    if "decimation" in keys and "taps" not in keys:
        unit = chance.choice([2, 4])
        lowest = chance.randint(1, 3 if core == "zoom" else 8)
        keys["decimation"] = chance.choice([keys["decimation"], unit * lowest, 100])
        if chance.random() < 0.6:
            some = sorted(chance.sample(range(lowest, 4 * lowest + 2), 3))
            values = chance.choice([some, range(lowest, lowest + 20), [lowest, 2 * lowest]])
            runtime["decimation"] = [unit * value for value in values]
            keys["decimation"] = chance.choice(runtime["decimation"][:3])
    if "decimation" in keys and chance.random() < 0.35:
        runtime["taps"] = True
    if "center" in keys and chance.random() < 0.5:
        runtime["phase"] = True
    if "fft_size" not in keys and chance.random() < 0.4:
        keys["packet_size"] = chance.choice([1, 2, 7, 16])
    if chance.random() < 0.3:
        keys["control"] = "axi-lite"
    return keys | ({"runtime": runtime} if runtime else {})


def spectrometer_keys(chance, keys):
    """Packets, sizes and counts at run time, overlap, a filter bank, dB, and filters ahead."""
    if chance.random() < 0.3:
        keys = receiver_keys(chance, keys)
    runtime = keys.pop("runtime", {})
    if chance.random() < 0.4 or "fft_size" not in keys:
        keys["framing"] = "packet"
        keys.pop("packet_size", None)
    if "fft_size" not in keys:
        return keys | ({"runtime": runtime} if runtime else {})
    keys["fft_size"] = min(keys["fft_size"], 32)
    if isinstance(keys["scaling"], list):
        keys["scaling"] = "1/N"
    if chance.random() < 0.6:
        runtime["fft_size"] = chance.choice(["8:32:x2", "8:64:x2", [8, 64], [16, 128], [8, 16]])
    if keys.get("input_order") != "reversed" and not keys.get("inverse"):
        keys["overlap"] = chance.choice([0, 0, 0, 0.5, 0.5, 0.75, 0.875])
        keys["window_taps"] = chance.choice([1, 1, 1, 2, 3, 4])
        if keys["core"] == "fft" and chance.random() < 0.3:
            keys |= chance.choice([{"decimation": chance.randint(2, 6)}, {"taps": [1, 2, 1]}])
        if keys["scaling"] != "block" and chance.random() < 0.4:
            keys.setdefault("power", chance.choice(["average", "average", "peak"]))
    if keys.get("input_order") != "reversed" and chance.random() < 0.2:
        runtime["window"] = True
    if "power" in keys:
        keys["power_format"] = chance.choice(["linear", "db"])
        runtime |= chance.choice(
            [{}, {"power_frames": chance.choice(["1:6", [1, 3, 40], "2:9:3"])}]
        )
    if chance.random() < 0.5:
        keys.pop("clocks_per_sample", None)
    return keys | ({"runtime": runtime} if runtime else {})


def packet_cic_keys(chance, keys):
    keys.pop("output_width", None)
    fixed = {"decimation": chance.choice([64, 96, 202])}
    changing = {"decimation": 8, "runtime": {"decimation": [chance.choice([4, 12, 22])]}}
    return (keys | chance.choice([fixed, changing, changing])) | {
        "framing": "packet",
        "dynamic_range": chance.randint(40, 70),
        "passband": 0.4,
        "channels": chance.choice([1, 1, 2, 3]),
        "clocks_per_sample": chance.choice([1, 2, 3, 5]),
        "fft_size": 16,
        "scaling": "1/N",
    }


def fast_keys(chance, keys):
    keys = chance.choice([receiver_keys, spectrometer_keys, lambda _, own: own])(chance, keys)
    if chance.random() < 0.3:
        keys["multiplier"] = chance.choice(["25x18", "27x18", "16x16"])
    if sparing := chance.random() < 0.3:
        keys["max_multipliers"] = chance.choice([0, 1, 3, 6, 12, 20])
    lanes = chance.choice([2, 2, 4, 4, 8, 16] + [1] * 6 * sparing)
    if "fft_size" in keys and not isinstance(keys["scaling"], list):
        least = lanes * max(lanes, 8) if chance.random() < 0.7 else 16
        keys["fft_size"] = least << chance.randint(0, 2 if lanes > 1 else 5)
        if "fft_size" in keys.get("runtime", {}):
            keys["runtime"]["fft_size"] = [least, least << chance.randint(1, 3)]
    if lanes == 1:
        return keys
    keys.pop("clocks_per_sample", None)
    keys.pop("output_width", None)
    if "packet_size" in keys:
        keys["packet_size"] *= lanes
    return keys | {"samples_per_clock": lanes, "dynamic_range": chance.randint(40, 70)}


def random_design(seed):
    """Drawn again where the designer refuses, as it does a memory FFT that cannot keep up."""
    chance = random.Random(seed)
    for _ in range(50):
        if seed < FIRST_RECEIVER:
            keys = random_keys(chance, CORES[seed % len(CORES)])
        elif seed >= FIRST_FAST:
            keys = fast_keys(chance, random_keys(chance, FAST[seed % len(FAST)]))
        elif seed >= FIRST_PACKET_CIC:
            keys = packet_cic_keys(chance, random_keys(chance, chance.choice(["zoom", "fft"])))
        elif seed >= FIRST_SPECTROMETER:
            core = SPECTROMETERS[seed % len(SPECTROMETERS)]
            keys = spectrometer_keys(chance, random_keys(chance, core))
        else:
            keys = receiver_keys(chance, random_keys(chance, RECEIVERS[seed % len(RECEIVERS)]))
        try:
            return keys, zoomfft.design(**keys)
        except zoomfft.ZoomfftError:
            continue
    raise AssertionError(f"the designer refuses everything like {keys}")


def cases():
    for simulator, seeds in QUICK_SEEDS.items():
        for seed in seeds:
            yield pytest.param(simulator, seed, id=f"{simulator}-{seed}")
    # Icarus alone sees X, and Verilator spends longer compiling these than Icarus running them.
    for seed in LONG_SEEDS:
        # A receiver's checks are longer, and Icarus would have to skip some.
        on_verilator = seed % 7 == 6 or (seed >= FIRST_RECEIVER and seed % 4)
        simulator = "verilator" if on_verilator else "icarus"
        if seed not in QUICK_SEEDS[simulator]:
            yield pytest.param(simulator, seed, id=f"{simulator}-{seed}", marks=pytest.mark.long)


@pytest.mark.parametrize(("simulator", "seed"), list(cases()), indirect=["simulator"])
def test_verilog_matches_model(simulator, seed, one_round):
    keys, design = random_design(seed)
    result = simulate(design, simulator=simulator, seed=seed)
    assert result.passed, f"{keys}\n{result.text()}"
    assert result.beats
