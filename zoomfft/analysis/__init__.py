"""`analyze`: a recording's spectrum and tones, as a core will see them."""
