"""What single features cost, and what a filter bank does for two close tones."""

from itertools import product

from scipy.signal import firwin

import zoomfft
from bench.examples import EXAMPLES
from bench.tables import COSTS, TARGET, Target, costs, median_of_seeds, print_tables, row, table
from zoomfft.model.estimate.selectivity import selectivity

ZOOM = {"sample_rate": 65536, "center": "19k", "decimation": 16}
SMALL = ZOOM | {"fft_size": 64, "dynamic_range": 60, "clocks_per_sample": 4}
DDC = {"core": "ddc", "sample_rate": "125M", "center": "10M"}
DDCS = {
    **{str(n): {"decimation": n} for n in (360, 625, 1024, 10000)},
    "100:12500:2, at run time": {"decimation": 1600, "runtime": {"decimation": "100:12500:2"}},
}
DDC_TARGETS = {"100:12500:2, at run time": Target(155, luts=2800)}
BOARD = {
    "none": {},
    "`input_clock_frequency`": {"input_clock_frequency": 65536},
    "`trigger`": {"trigger": True},
    "`runtime.enable`": {"runtime": {"enable": True}},
}
FOR_A_DMA = {
    "alone": {},
    "free-running, on a 64-bit bus": {"source": "free-running", "bus_width": 64},
}

DUC = {"core": "duc", "sample_rate": "12.5M", "interpolation": 8, "center": "20M"}


def up_converters() -> None:
    table("Going up", *COSTS)
    for passband in (0.78125, 0.25):
        design = zoomfft.design(**DUC, dynamic_range=60, passband=passband)
        row(f"`duc` by 8, 60 dB, passband {passband:g}", *costs(zoomfft.synthesize(design)))
    for name in ("hf_transmitter", "fast_dac", "audio_rate_converter"):
        design = zoomfft.load(EXAMPLES / "jobs" / f"{name}.toml")
        row(f"`{name}`", *costs(zoomfft.synthesize(design)))


POLAR = {"input_type": "complex", "chain": [{"block": "polar"}], "output_width": 16}
DC_REMOVAL = {"sample_rate": "125M", "chain": [{"block": "dc-removal", "cutoff": "1k"}]}


def phase_meters() -> None:
    table("Phase meter", *COSTS)
    designs = {
        "`polar`, 16 bits": zoomfft.design(**POLAR),
        "the same, 32 clocks a sample": zoomfft.design(**POLAR, clocks_per_sample=32),
        "`dc-removal`, 16 bits": zoomfft.design(**DC_REMOVAL, output_width=16),
    }
    for name in ("lock_in", "cavity_field", "network_analyser"):
        designs[f"`{name}`"] = zoomfft.load(EXAMPLES / "jobs" / f"{name}.toml")
    for name, design in designs.items():
        row(name, *costs(zoomfft.synthesize(design)))


#: A low-pass filter at 80 dB, on 16-bit samples.
LONG_FILTERS = {
    "real, a sample a clock": ({}, (65, 129, 257)),
    "complex, 8 clocks a sample": ({"input_type": "complex", "clocks_per_sample": 8}, (129, 513)),
}
PLACED_TAPS = 257


def long_filters() -> None:
    """The direct form halves its multiplies here, since the taps are symmetric."""
    table("Samples", "Taps", "`method`", *COSTS)
    for name, (keys, counts) in LONG_FILTERS.items():
        for count, method in product(counts, ("direct", "overlap-save")):
            chain = [{"block": "filter", "taps": firwin(count, 0.27), "method": method}]
            design = zoomfft.design(**keys, chain=chain, sqnr=80)
            place = count == PLACED_TAPS and method != "direct"
            row(name, count, method, *costs(zoomfft.synthesize(design, place=place)))


SLOW = {"device": "ecp5-25", "clock_frequency": "25M"}
AUDIO = SLOW | {"sample_rate": "48k", "input_type": "real"}
#: A fifth more than their clock.
SLOW_MHZ = 30
SLOW_STREAMS = {
    "Real 512-point FFT of audio, 16-bit bins, power": (
        AUDIO | {"core": "fft", "fft_size": 512, "output_width": 16, "power": "average"},
        Target(SLOW_MHZ, luts=1200, flip_flops=800, multipliers=2),
    ),
    "`zoom_19k`": (SLOW | ZOOM, Target(SLOW_MHZ, luts=2200, flip_flops=1500, multipliers=4)),
    "90 dB `ddc` of audio, by 10": (
        AUDIO | {"core": "ddc", "center": "10k", "decimation": 10, "dynamic_range": 90},
        Target(SLOW_MHZ, luts=1000, flip_flops=700, multipliers=2),
    ),
}


def slow_streams() -> None:
    table("`ecp5-25` at 25 MHz", *COSTS, *TARGET)
    for name, (keys, target) in SLOW_STREAMS.items():
        cost = zoomfft.synthesize(zoomfft.design(**keys))
        row(name, *costs(cost), *target.judge(cost))


def filter_banks() -> None:
    table("`window_taps`", "Window", "Scalloping, dB", "Noise bandwidth", "96 dB down from")
    for taps in (1, 2, 4, 8, 16):
        design = zoomfft.design(**ZOOM, window_taps=taps)
        shape = design.window.weights.shape
        sinc = f" x sinc {shape.sinc_width:g} bins wide" * (taps > 1)
        row(taps, f"{shape}{sinc}", *(f"{figure:.2f}" for figure in selectivity(design)[:3]))


def for_a_dma() -> None:
    table("`zoom_19k`", *COSTS)
    for name, keys in FOR_A_DMA.items():
        row(name, *costs(zoomfft.synthesize(zoomfft.load(EXAMPLES / "zoom_19k.toml", **keys))))


def down_converters() -> None:
    """A row with a target is the median of the seeds."""
    table("Decimation", *COSTS, *TARGET)
    for name, keys in DDCS.items():
        design = zoomfft.design(**DDC, **keys)
        if target := DDC_TARGETS.get(name):
            cost = median_of_seeds(zoomfft.synthesize, design)
            row(name, *costs(cost), *target.judge(cost))
        else:
            row(name, *costs(zoomfft.synthesize(design)), None, None)


def board_keys() -> None:
    table("Key, in a small zoom core", *COSTS)
    for name, keys in BOARD.items():
        row(name, *costs(zoomfft.synthesize(zoomfft.design(**SMALL, **keys))))


if __name__ == "__main__":
    print_tables(
        __doc__,
        filter_banks,
        for_a_dma,
        down_converters,
        board_keys,
        up_converters,
        phase_meters,
        long_filters,
        slow_streams,
    )
