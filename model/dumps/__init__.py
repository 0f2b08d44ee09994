"""From the bytes of a core with `bus_width`, back to its frames or samples."""
