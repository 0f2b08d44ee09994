"""Checks Verilog against the model, bit for bit, under cocotb."""
