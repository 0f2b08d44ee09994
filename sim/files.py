"""The two files through which samples reach the harness, and beats come back from it."""

from pathlib import Path

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from zoomfft.hdl.ports import ports
from zoomfft.model.design import Design
from zoomfft.model.fixed import Codes

from .scoreboard import pack_samples


class Files:
    def __init__(self, design: Design, random: Generator) -> None:
        self._design, self._random = design, random
        self._bytes = {name: port.width // 8 for name, port in ports(design).items()}
        source = ports(design)["s_axis_data_tdata"]
        used = sum(((1 << field.width) - 1) << field.low for field in source.fields)
        self._padding = (1 << source.width) - 1 - used

    def write_samples(self, samples: Codes) -> None:
        """TDATA words as $fread takes them, with junk in their padding."""
        words = np.array(pack_samples(self._design, samples), np.uint64)
        if self._padding:
            junk = self._random.integers(1 << 63, size=len(words), dtype=np.uint64)
            words ^= junk & self._padding
        rows = words.astype(">u8").view(np.uint8).reshape(-1, 8)
        write_anew("samples.bin", rows[:, -self._bytes["s_axis_data_tdata"] :].tobytes())

    def read_beats(self) -> tuple[list[int], list[int], list[int], NDArray[np.uint16]]:
        """Each new beat's tdata, tuser and tlast, and the low 16 bits of its clock."""
        path = Path("beats.txt")
        recorded = np.frombuffer(bytes.fromhex(path.read_text()), np.uint8)
        path.unlink()
        data_begins = 3 + self._bytes.get("m_axis_data_tuser", 1)
        rows = recorded.reshape(-1, data_begins + self._bytes["m_axis_data_tdata"])
        clocks, tlast, tuser, tdata = np.split(rows, [2, 3, data_begins], axis=1)
        return _integers(tdata), _integers(tuser), _integers(tlast), clocks.copy().view(">u2")[:, 0]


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
