"""Making, loading, saving and describing designs, and checking their input."""
