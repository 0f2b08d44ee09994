"""A whole design in hardware: its blocks, joined in sections, with their settings and labels."""
