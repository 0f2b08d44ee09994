"""Spectra and tones of a signal."""
