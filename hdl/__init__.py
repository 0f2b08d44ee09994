"""The hardware: Amaranth components, their AXI4-Stream shell, Verilog export and synthesis."""
