"""The probes of a logic analyser or a simulation: which hold the samples, and on which clocks."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from zoomfft.model.support.errors import ZoomfftError

from .cells import Parser, level
from .channels import bus_width, choose_channels, label, listed, named_pair, valid_columns
from .options import Settings
from .source import Source, Values, in_memory
from .word_columns import WordColumn, known_rows, side_by_side

_VALID = re.compile(r"(valid|vld)[^/|.]*$", re.IGNORECASE)
_ADDRESS = re.compile(r"(\b|_)(addr(ess)?|index|idx|count(er)?|cnt)(\[.*)?$", re.IGNORECASE)


class Probes:
    """Those that are to be read. A reader applies `parsers` to a row for each clock."""

    def __init__(
        self,
        path: Path,
        names: Sequence[str],
        radixes: Sequence[str | None],
        buses: Sequence[int],
        settings: Settings,
        notes: list[str],
    ) -> None:
        self._path, self._names, self._valid_is_given = path, names, settings.valid is not None
        signals = [index for index in buses if not _ADDRESS.search(names[index])]
        if not signals and settings.channel is None:
            raise ZoomfftError(
                f"{path} has no probe that looks like samples. Name one with --channel: "
                f"{listed(names, range(len(names)))}."
            )
        chosen = self._choose(signals, settings, notes)
        self._words = {
            index: WordColumn(self._place(index), settings, radixes[index], bus_width(names[index]))
            for index in chosen
        }
        self._is_packed = len(self._words) < len(chosen)
        self._flags = valid_columns(names, settings)
        if settings.valid is None:
            flags = (index for index, name in enumerate(names) if _VALID.search(name))
            self._flags = [index for index in flags if index not in (*buses, *chosen)]
        self.parsers: list[tuple[int, Parser]] = [(i, w.parse) for i, w in self._words.items()]
        self.parsers += [(index, level) for index in self._flags]

    def source(self, parsed: Values) -> tuple[Source, Values]:
        """The samples, and the row that each comes from."""
        words, flags = np.hsplit(parsed, [len(self._words)])
        rows = np.arange(len(parsed))
        if self._valid_is_given:
            rows = valid_rows(self._path, flags)
        elif np.any((flags == 0).any(axis=0) & (flags == 1).any(axis=0)):
            raise ZoomfftError(
                f"{self._path} may not have a sample on every clock. Give --valid with the flag "
                f"that marks them, out of {listed(self._names, self._flags)}, or --valid none."
            )
        known, breaks = known_rows(str(self._path), words[rows])
        rows = rows[known]
        samples, width = side_by_side(list(self._words.values()), words[rows], self._is_packed)
        is_whole = samples.dtype.kind == "i"
        return in_memory(samples, integers=is_whole, word_width=width, breaks=breaks), rows

    def _choose(self, signals: list[int], settings: Settings, notes: list[str]) -> list[int]:
        """A probe that holds both I and Q is given twice."""
        names = self._names
        if not settings.iq or settings.channels > 1:
            return choose_channels(names, settings, notes, signals=signals)
        wanted = [None] if settings.channel is None else str(settings.channel).split(",")
        first, *more = (
            choose_channels(names, replace(settings, iq=False, channel=one), [], signals=signals)[0]
            for one in wanted
        )
        width = bus_width(names[first])
        twins = [index for index in signals if index != first and bus_width(names[index]) == width]
        is_alone = not more and not named_pair(names, first)
        if more == [first] or (is_alone and ("tdata" in names[first].lower() or not twins)):
            return [first, first]
        if is_alone:
            raise ZoomfftError(
                f"{self._place(first)} may hold I alone, or I and Q. Give "
                f"--channel {first},{first} for both, or name Q's probe, as in "
                f"--channel {first},{twins[0]}."
            )
        return choose_channels(names, settings, notes, signals=signals)

    def _place(self, index: int) -> str:
        return f"probe {label(self._names, index)} of {self._path}"


def valid_rows(path: Path, flags: Values) -> Values:
    """The rows where every flag is high."""
    if np.any((flags != 0) & (flags != 1) & ~np.isnan(flags)):
        raise ZoomfftError(f"--valid names a column of {path} that is not 0 or 1. Name a flag.")
    rows = np.flatnonzero(np.all(flags == 1, axis=1))
    if flags.size and len(rows) == 0:
        raise ZoomfftError(f"--valid keeps no row of {path}. Name a flag that goes high.")
    return rows
