"""The FFT architectures."""
