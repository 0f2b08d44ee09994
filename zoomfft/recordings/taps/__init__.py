"""A filter's taps or a window's weights, from a file."""

from .reading import read_any_weights, read_taps, read_weights

__all__ = ["read_any_weights", "read_taps", "read_weights"]
