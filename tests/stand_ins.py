"""Other people's cores, in plain NumPy: input codes to output codes, with any fault planted."""

from functools import cache

import numpy as np
from scipy.signal import firwin, lfilter

import zoomfft

SIZE = 64
RATE, CENTER = 8000, 1100
TAPS = np.round(firwin(31, 0.2) * 2**15) / 2**15
REQUIREMENTS = {
    "fft": {"core": "fft", "fft_size": SIZE, "sqnr": 60},
    "mixer": {"core": "mixer", "sample_rate": RATE, "center": CENTER, "dynamic_range": 70},
    "decimator": {"core": "decimator", "decimation": 4, "taps": TAPS.tolist(), "sqnr": 70},
    "ddc": {
        "core": "ddc",
        "sample_rate": RATE,
        "center": CENTER,
        "decimation": 4,
        "dynamic_range": 60,
    },
}


@cache
def required(kind, **keys):
    return zoomfft.design(**REQUIREMENTS[kind] | keys)


def signal(codes):
    return codes @ [1, 1j] if codes.ndim == 2 else codes


def word(values, width=16, rounding=np.rint, wraps=False):
    """Codes of shape (n, 2), or (n, 1) for real values."""
    values = values.reshape(-1)
    parts = np.stack([values.real, values.imag], 1) if np.iscomplexobj(values) else values[:, None]
    codes, top = rounding(parts).astype(np.int64), 1 << (width - 1)
    return (codes + top) % (2 * top) - top if wraps else np.clip(codes, -top, top - 1)


def bins(x, size=SIZE):
    return np.fft.fft(x[: len(x) // size * size].reshape(-1, size)) / size


def mixed(x, phase=0.0, bits=24, center=CENTER):
    cycles = round(center / RATE * 2**bits) / 2**bits
    return x * np.exp(-2j * np.pi * (cycles * np.arange(len(x)) + phase))


def decimated(x, taps=TAPS, phase=0, by=4):
    return lfilter(taps, 1, x)[phase::by]


def own_taps(attenuation=70, length=101):
    """For a passband of 0.78 at a quarter of the rate."""
    return firwin(length, 0.25, window=("kaiser", 0.1102 * (attenuation - 8.7)))
