"""Spectra and tones of a signal, in floating point. Full scale is 1.

spectrum = compute_spectrum(samples, 48000)      # or feed an Analyzer in chunks
tones = find_tones(spectrum)
"""

from .analyzer import Analyzer, Transform, compute_spectrum
from .distortion import Distortion, measure_distortion
from .overlap_save import OverlapSave
from .spectrum import Spectrum
from .synthesis import Resynthesis, sum_tones
from .tones import Tone, find_tones
from .windows import window_bins

__all__ = [
    "Analyzer",
    "Distortion",
    "OverlapSave",
    "Resynthesis",
    "Spectrum",
    "Tone",
    "Transform",
    "compute_spectrum",
    "find_tones",
    "measure_distortion",
    "sum_tones",
    "window_bins",
]
