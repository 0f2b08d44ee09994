"""Design keys: how one is declared, and the readers of their values."""
