"""The table of sines behind the mixer and every twiddle factor."""

from functools import lru_cache

import numpy as np

from ..fixed import Codes


@lru_cache(maxsize=256)
def unit_circle(points: int, fraction: int) -> Codes:
    """(cos, -sin) of 2 pi k / points, each the nearest multiple of 2**-fraction.

    One quarter wave gives them all, so the table has the exact symmetry that lets hardware
    store only that much. 1.0 is kept exact: it costs a bit, and spares a gain error.
    """
    quarter = points // 4
    rising = np.sin(np.arange(quarter + 1) * (np.pi / 2 / quarter))
    rising = np.rint(rising * 2.0**fraction).astype(np.int64)
    half_wave = np.concatenate([rising[:-1], rising[:0:-1]])
    sine = np.concatenate([half_wave, -half_wave])
    table = np.stack([np.roll(sine, -quarter), -sine], axis=1)
    table.flags.writeable = False
    return table
