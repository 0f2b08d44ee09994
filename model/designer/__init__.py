"""Turns a requirement into the smallest design that meets it.

`decimation` and `lowpass` make the filters, `spurs` the window, `outline` and `fft_outline` lay
out the blocks, and `words` chooses their word lengths. `assemble` puts these steps in order.
"""
