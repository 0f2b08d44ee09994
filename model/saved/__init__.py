"""A design as JSON. The same file gives the same output bits in every release."""
