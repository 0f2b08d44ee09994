"""A design: every width, tap, table and rounding rule, from which model and hardware are built."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from .blocks.block import Block, require
from .blocks.decimator import Decimator, Filter
from .blocks.fft import Fft, bin_numbers
from .blocks.mixer import Mixer, tuned_frequency
from .blocks.power import Power
from .blocks.split import Pairing, Split
from .blocks.window import Window
from .estimate.response import chain_gains, clean_bins, decibels
from .fixed import Codes, Format
from .names import check_name
from .options import Core, Order
from .requirement import MAX_CLOCKS

#: Designed filters keep the whole passband within this many dB of unity.
RIPPLE_DB = 0.01


@dataclass(frozen=True)
class Figures:
    """The three figures of merit in dB; None where one does not apply to the core."""

    alias_rejection: float | None
    sfdr: float | None
    sqnr: float | None


FIGURE_NAMES = {"alias_rejection": "alias rejection", "sfdr": "SFDR", "sqnr": "SQNR"}


@dataclass(frozen=True)
class Requested:
    """What was asked for in Hz, kept to be shown beside what was achieved."""

    center: float | None = None
    span: float | None = None
    resolution: float | None = None


@dataclass(frozen=True, repr=False)
class Design:
    """Frozen and complete. Make one with `zoomfft.design` or `zoomfft.load`."""

    name: str
    core: Core
    sample_rate: float | None
    input: Format
    input_complex: bool
    #: The clean share of the output rate.
    passband: float
    #: None for a memory FFT that takes each frame in a burst, and then makes its source wait.
    clocks_per_sample: int | None
    targets: Figures
    requested: Requested
    notes: tuple[str, ...]
    mixer: Mixer | None = None
    decimators: tuple[Decimator, ...] = ()
    window: Window | None = None
    fft: Fft | None = None
    split: Split | None = None
    power: Power | None = None

    def __post_init__(self) -> None:
        check_name(self.name)
        require(0 < self.passband <= 1, "the passband is a share of the output rate, up to 1")
        require(
            (self.mixer is not None) == (self.core in (Core.ZOOM, Core.DDC, Core.MIXER))
            and (self.fft is not None) == (self.core in (Core.ZOOM, Core.FFT))
            and (self.window is not None or self.core != Core.ZOOM)
            and (self.split is not None) == (self.core == Core.FFT and not self.input_complex)
            and (self.fft is not None or not (self.window or self.power))
            and (not self.decimators or self.core not in (Core.MIXER, Core.FFT))
            and bool(self.blocks),
            f"these are not the blocks of a {self.core} core",
        )
        require(
            self.mixer is None if self.sample_rate is None else 0 < self.sample_rate < math.inf,
            "the sample rate must be above 0",
        )
        require(
            self.core == Core.FFT
            if self.clocks_per_sample is None
            else 1 <= self.clocks_per_sample <= MAX_CLOCKS,
            f"clocks_per_sample runs from 1 to {MAX_CLOCKS}",
        )
        self._check_joints()

    def _check_joints(self) -> None:
        blocks = list(self.blocks.values())
        baseband_complex = self.input_complex or self.mixer is not None
        require(
            blocks[0].input == self.input
            and all(before.output == after.input for before, after in pairwise(blocks))
            and (self.mixer is None or self.mixer.input_complex == self.input_complex)
            and all(b.complex == baseband_complex for b in (*self.decimators, self.window) if b),
            "each block must take the word that the one before it gives",
        )
        require(
            (self.window is None or self.window.weights.size == self.fft_size)
            and (
                self.split is None or (self.fft is not None and self.fft_size == 2 * self.fft.size)
            ),
            "the window, the FFT and the split step must agree on the size of a frame",
        )

    def __repr__(self) -> str:
        return f"<Design {self.name}: {' -> '.join(self.blocks)}>"

    @property
    def blocks(self) -> dict[str, Block]:
        """The signal chain in order, under the names that reports use."""
        chain: dict[str, Block | None] = {
            "mixer": self.mixer,
            **{f"decimator {n}": stage for n, stage in enumerate(self.decimators, 1)},
            "window": self.window,
            "pairing": Pairing(self.fft.input) if self.fft and self.split else None,
            "fft": self.fft,
            "split": self.split,
            "power": self.power,
        }
        return {name: block for name, block in chain.items() if block}

    @property
    def filters(self) -> tuple[Filter, ...]:
        return tuple(stage.filter for stage in self.decimators)

    @property
    def output(self) -> Format:
        return list(self.blocks.values())[-1].output

    @property
    def output_complex(self) -> bool:
        return not self.power and (self.input_complex or self.core != Core.DECIMATOR)

    @property
    def mirrored(self) -> bool:
        """Whether a tone reaches the filters as two images: its input is real, and is mixed."""
        return self.mixer is not None and not self.input_complex

    @property
    def decimation(self) -> int:
        return math.prod(fir.decimation for fir in self.filters)

    @property
    def fft_size(self) -> int | None:
        return self.split.size if self.split else self.fft.size if self.fft else None

    @property
    def order(self) -> Order | None:
        return self.fft.order if self.fft else None

    @property
    def center(self) -> float:
        """The frequency really tuned, in Hz."""
        return tuned_frequency(self.mixer.word, self.sample_rate or 1) if self.mixer else 0.0

    @property
    def output_rate(self) -> float:
        """Samples a second after decimation. Without a sample rate, the input's counts as 1."""
        return (self.sample_rate or 1) / self.decimation

    @property
    def filter_gain(self) -> float:
        """The filters' nominal gain."""
        return math.prod(fir.gain for fir in self.filters)

    @property
    def level_tolerance(self) -> float | None:
        """In dB: how far a passband tone's level may be from what `scale` says, rounding aside.

        Filters that the designer did not make are held to the response that they have.
        """
        if all(fir.unity_gain for fir in self.filters):
            return RIPPLE_DB
        gains = chain_gains(self.filters, self.passband)
        if not gains.passes_band:
            return None
        ripple = decibels(max(gains.highest / self.filter_gain, self.filter_gain / gains.lowest))
        return max(math.ceil(ripple * 1010) / 1000, RIPPLE_DB)

    @property
    def group_delay(self) -> float:
        """How far the filters delay the signal, in input samples. The latency comes on top."""
        delay = 0.0
        for fir in reversed(self.filters):
            delay = fir.group_delay + delay * fir.decimation
        return delay

    @property
    def scale(self) -> float:
        """What one output code is worth, with the input's full scale as 1.

        Code x scale is the amplitude of a tone for `zoom`, DFT / N for `fft`, and the signal for
        the other cores; squared, for a power output. Block floating point adds x 2**exponent.
        """
        gain = 1.0
        if self.core == Core.ZOOM and self.window:
            gain = self.window.weights.mean * self.filter_gain / (1 if self.input_complex else 2)
        if self.power:
            gain = gain**2 * self.power.summed_frames
        return self.output.step / gain

    @property
    def bins(self) -> Codes:
        """The number of the bin at each place of an output frame; empty without frames."""
        if not self.fft:
            return np.zeros(0, np.int64)
        if self.split:
            return np.arange(self.fft.size + 1, dtype=np.int64)
        return bin_numbers(self.fft.size, self.fft.order).copy()

    @property
    def bin_offsets(self) -> Codes:
        """`bins`, counted from the centre: the upper half of a complex FFT is negative."""
        half = (self.fft_size or 0) // 2
        return self.bins if self.split else (self.bins ^ half) - half

    @property
    def frequencies(self) -> NDArray[np.float64]:
        """The frequency in Hz at each place of an output frame."""
        return self.center + self.bin_offsets * (self.output_rate / (self.fft_size or 1))

    @property
    def passband_edge(self) -> int:
        """The passband is the bins up to this far from the centre."""
        return clean_bins(self.passband, self.fft_size or 0)

    @property
    def in_passband(self) -> NDArray[np.bool]:
        """Which places of an output frame are clean. The others may hold aliases."""
        return np.abs(self.bin_offsets) <= self.passband_edge

    def samples_for(self, outputs: int) -> int:
        """The fewest input samples that give this many frames (or samples, without frames)."""
        decimated = outputs * (self.fft_size or 1) * (self.power.frames if self.power else 1)
        skipped = self.window.skip if self.window else 0
        return (skipped + decimated - 1) * self.decimation + 1 if outputs else 0
