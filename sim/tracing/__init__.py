"""Finds the first block that goes wrong, by running a failed check again with probes."""
