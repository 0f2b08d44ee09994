"""Tries a user's reference on noise, to see that it is as its class states."""

from typing import Any

import numpy as np

from ..blocks.own import Own
from ..fixed import Codes
from .classes import OwnBlockError

_SAMPLES = 256


def check_reference(own: Own) -> None:
    """It must not depend on how its samples are cut up, nor on any beyond its `memory`."""
    traits, random = own.traits, np.random.default_rng(0)
    compared = max(_SAMPLES // traits.decimation, 2)
    forgotten = 0 if traits.recursive else -(-traits.memory // traits.decimation)
    top, columns = 1 << (own.input.width - 1), 1 + own.input_complex
    # The first output has one sample, and each later one `decimation`.
    count = 1 + (forgotten + compared) * traits.decimation
    codes = random.integers(-top, top, (count, columns))
    whole = own.model().process(codes)
    twin = own.twin()
    twin.process(own.input.values(codes[: 1 + traits.decimation]))

    cuts = np.sort(random.integers(1, count, 8))
    if not np.array_equal(whole, _outputs(own, np.split(codes, cuts))):
        raise OwnBlockError(
            own.block,
            "gives other results when its samples come in several calls. Keep all that reference "
            "needs of earlier samples in attributes of self, and set those in reset.",
        )
    if traits.recursive:
        return
    earlier = random.integers(-top, top, (compared * traits.decimation, columns))
    later = _outputs(own, [earlier, codes])
    if not np.array_equal(whole[-compared:], later[-compared:]):
        raise OwnBlockError(
            own.block,
            f"depends on more than the {traits.memory} earlier samples that its memory states. "
            "Raise memory; and if it feeds results back or counts samples, set recursive = True.",
        )


def _outputs(own: Own, chunks: list[Any]) -> Codes:
    model = own.model()
    return np.concatenate([model.process(chunk) for chunk in chunks])
