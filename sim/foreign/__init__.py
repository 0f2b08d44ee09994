"""Runs a core with ports of its own under cocotb, through a map of those ports."""
