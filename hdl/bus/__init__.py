"""The core's AXI4 ports: their layout, the flat shell, and the AXI4-Lite slave."""
