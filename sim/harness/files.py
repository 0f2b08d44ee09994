"""The files through which samples and controls reach the harness, and its records come back."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from zoomfft.hdl.bus.ports import ports
from zoomfft.model.design.design import Design
from zoomfft.model.fixed import Codes
from zoomfft.model.options import Framing

from ..scoreboard import sample_words
from .control import Control, Kind


class Beats(NamedTuple):
    tdata: list[int]
    tuser: list[int]
    tlast: list[int]
    tid: list[int]
    tkeep: list[int]
    #: The low 16 bits of each one's clock.
    clocks: NDArray[np.uint16]


def control_bytes(design: Design) -> int:
    """Enough for a config beat, a table's entry, or an address and its data."""
    return max(-(-design.config.width // 8), 8)


def keep_bytes(design: Design) -> int:
    """Enough for `m_axis_data_tkeep`, and at least one."""
    port = ports(design).get("m_axis_data_tkeep")
    return -(-port.width // 8) if port else 1


class Files:
    def __init__(self, design: Design, random: Generator) -> None:
        self._design, self._random = design, random
        self._bytes = {name: port.width // 8 for name, port in ports(design).items()}
        self._keep_bytes = keep_bytes(design)
        source = ports(design)["s_axis_data_tdata"]
        self._padding = ~np.frombuffer(source.field_mask.to_bytes(source.width // 8), np.uint8)

    def write_samples(self, samples: Codes, lasts: NDArray[np.bool]) -> None:
        """TDATA words as $fread takes them, with junk in their padding, under a byte of tlast."""
        rows = _rows(sample_words(self._design, samples), len(self._padding))
        if self._padding.any():
            rows = (
                rows ^ self._random.integers(256, size=rows.shape, dtype=np.uint8) & self._padding
            )
        if self._design.framing == Framing.PACKET or self._design.trigger:
            lanes = self._design.samples_per_clock
            rows = np.hstack([lasts[lanes - 1 :: lanes, None].astype(np.uint8), rows])
        write_anew("samples.bin", rows.tobytes())

    def write_controls(self, controls: Sequence[Control]) -> None:
        """A table's entries too have junk in their padding."""
        size, table, records = control_bytes(self._design), self._design.config.table, []
        for kind, word, delay, beside in controls:
            if table and kind in (Kind.TABLE, Kind.TABLE_LAST):
                word += int(self._random.integers(256)) << table.word.width
            word %= 1 << 8 * size
            records.append(bytes([beside << 7 | kind]) + delay.to_bytes(4) + word.to_bytes(size))
        write_anew("controls.bin", b"".join(records))

    def read_controls(self) -> Iterator[tuple[int, Control]]:
        """Each that has passed, with the number of samples that it came after."""
        for line in _consumed("controls.txt").splitlines():
            taken, kind, word = (int(number, 16) for number in line.split())
            yield taken, Control(Kind(kind), word)

    def read_beats(self) -> Beats:
        recorded = np.frombuffer(bytes.fromhex(_consumed("beats.txt")), np.uint8)
        sizes = [2, 1, self._keep_bytes, self._bytes.get("m_axis_data_tuser", 1)]
        rows = recorded.reshape(-1, sum(sizes) + self._bytes["m_axis_data_tdata"])
        clocks, labels, tkeep, tuser, tdata = np.split(rows, np.cumsum(sizes), axis=1)
        columns = map(_integers, (tdata, tuser, *np.divmod(labels, 2)[::-1], tkeep))
        return Beats._make([*columns, clocks.copy().view(">u2")[:, 0]])


def _consumed(name: str) -> str:
    text = Path(name).read_text()
    Path(name).unlink()
    return text


def _rows(words: NDArray[Any], size: int) -> NDArray[np.uint8]:
    """Of `size` bytes for each word, the highest first."""
    if size > 8:
        joined = b"".join(word.to_bytes(size) for word in words)
        return np.frombuffer(joined, np.uint8).reshape(-1, size)
    return words.astype(">u8").view(np.uint8).reshape(-1, 8)[:, -size:]


def _integers(rows: NDArray[np.uint8]) -> list[int]:
    """From rows of bytes, the highest first."""
    if rows.shape[1] > 8:
        return [int.from_bytes(row.tobytes()) for row in rows]
    padded = np.zeros((len(rows), 8), np.uint8)
    padded[:, -rows.shape[1] :] = rows
    values: list[int] = padded.view(">u8")[:, 0].tolist()
    return values


def write_anew(name: str, content: bytes) -> None:
    # Writing over a file would make some file systems wait for the disk.
    Path(name).unlink(missing_ok=True)
    Path(name).write_bytes(content)
