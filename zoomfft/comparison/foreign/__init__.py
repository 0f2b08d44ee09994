"""`compare` for someone else's core, beside zoomfft's own for the same requirement."""
