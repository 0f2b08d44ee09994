"""Which probes of a logic analyser or a simulation hold the samples, and which mark them valid."""

import re
from collections.abc import Sequence
from pathlib import Path

from zoomfft.model.support.errors import ZoomfftError

from ..channels import choose_channels, label, listed, named_channels, named_pair, valid_columns
from ..options import Settings
from .spelling import bus_width

_VALID = re.compile(r"(valid|vld)[^/|.]*$", re.IGNORECASE)
_ADDRESS = re.compile(r"(\b|_)(addr(ess)?|index|idx|count(er)?|cnt)(\[.*)?$", re.IGNORECASE)


def choose_probes(
    path: Path, names: Sequence[str], buses: Sequence[int], settings: Settings
) -> list[int]:
    """With `--iq`, one alone holds both I and Q."""
    signals = [index for index in buses if not _ADDRESS.search(names[index])]
    if not signals and settings.channel is None:
        raise ZoomfftError(
            f"{path} has no probe that looks like samples. Name one with --channel: "
            f"{listed(names, range(len(names)))}."
        )
    if not settings.iq or settings.channels > 1:
        return choose_channels(names, settings, signals)
    first, *more = named_channels(names, settings) or signals[:1]
    if more == [first]:
        return more
    if more or named_pair(names, first):
        return choose_channels(names, settings, signals)
    width = bus_width(names[first])
    twins = [index for index in signals if index != first and bus_width(names[index]) == width]
    if twins and "tdata" not in names[first].lower():
        raise ZoomfftError(
            f"probe {label(names, first)} of {path} may hold I alone, or I and Q. Give --channel "
            f"{first},{first} for both, or name Q's probe, as in --channel {first},{twins[0]}."
        )
    return [first]


def valid_flags(names: Sequence[str], signals: Sequence[int], settings: Settings) -> list[int]:
    """Those that `--valid` names, or else those whose names suggest it."""
    if settings.valid is not None:
        return valid_columns(names, settings)
    return [n for n, name in enumerate(names) if _VALID.search(name) and n not in signals]
