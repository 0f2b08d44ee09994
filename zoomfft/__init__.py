"""From a requirement to zoom-FFT Verilog and its bit-exact model."""
