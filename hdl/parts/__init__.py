"""Arithmetic, storage and stream parts that the blocks share."""
