"""What runs inside the simulator: the cocotb tests, and the harness that plays for them."""
