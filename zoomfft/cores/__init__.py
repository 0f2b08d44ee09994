"""The jobs that have no report of their own: `verilog`, `synthesize`, `simulate` and `run`."""
