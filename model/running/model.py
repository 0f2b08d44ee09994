"""The bit-exact model of a whole design."""

from collections.abc import Callable
from copy import copy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..blocks.block import BlockModel, Link, end_to_end
from ..blocks.fft import FftModel
from ..blocks.mixer import MixerModel
from ..blocks.peak import PeakModel
from ..design.design import Design
from ..design.start_up import start_up_inputs
from ..fixed import Codes
from ..kernels import fastest_model
from .batches import side_by_side
from .chain import Chain
from .inputs import checked_codes
from .output import BlockOutput, Output
from .retuning import frames_that_see


class Model(Chain[BlockModel]):
    """The bit-exact model: it gives the same output codes as the design's Verilog.

    `Model(design)` starts as the core does after reset, and keeps the design in `design`. It keeps
    its state between calls, so a signal may be fed in chunks of any size.
    """

    def __init__(self, design: Design) -> None:
        super().__init__(design, fastest_model)
        self._outputs = self._earlier_saturations = 0
        #: The numbers of the frames still to come that are retuned.
        self._retuned_frames: set[int] = set()
        #: The number of the last output with `tlast`.
        self._last = -1
        self._oscillators: list[list[tuple[MixerModel, int]]] = []
        #: For each batch of this call: any block exponents, and the places of any peaks.
        self._exponents: list[Codes] = []
        self._places: list[Codes] = []
        self._finds_peaks = design.finds_peaks
        self._tuning_words = [s.name for s in design.config if s.key == "tuning_word"]
        self._start_up = start_up_inputs(self._channels[0])
        #: By channel and block: the inputs that it has had of this packet's start-up.
        self._started: dict[tuple[int, int], int] = {}

    @property
    def saturations(self) -> int:
        """How many values have saturated so far. The core signals these on `event_overflow`."""
        now = sum(machine.saturations for machines in self._machines for machine in machines)
        return self._earlier_saturations + now

    @property
    def short_packets(self) -> int:
        """How many packets were too short so far.

        They are filled up with zeros, and the core signals them on `event_tlast_unexpected`.
        """
        return self._packets.unexpected

    @property
    def long_packets(self) -> int:
        """How many packets were too long so far.

        They are cut, and the core signals them on `event_tlast_missing`.
        """
        return self._packets.missing

    @property
    def admitted(self) -> int:
        """How many samples have reached the chain since reset, a restart or a stop."""
        return self._samples_in

    @property
    def missed_triggers(self) -> int:
        """How many triggers came during a capture so far. They pulse `event_trigger_missed`."""
        return self._missed_triggers

    def process(
        self, samples: ArrayLike, last: ArrayLike = False, trigger: ArrayLike = True
    ) -> Codes:
        """Feed input samples, and return the output codes that they complete.

        `samples` are signed integers that fit the input width, or -1 and +1 for a 1-bit input.
        Their shape is `(n,)` if they are real, and `(n, 2)` for I and Q, or else `(n,)` complex
        whole numbers. `Design.quantize` makes them from floats. With `framing="packet"`,
        `last=True` ends a packet with these samples; `last` may also be a flag for each sample.
        If the design has a `trigger`, give a flag for each sample that is true for the first after
        a pulse. By default that port is high all the time, so captures follow back to back.

        The result is an `int64` array of shape `(frames, bins, 2)`, or `(m, 2)` for a core with no
        FFT. It may be empty. Its last axis is I and Q; power and the output of a real decimator
        have no such axis. Several channels add a second axis, as in `(n, channels, 2)`. Several
        centres add it to the output only.

        Raises `ZoomfftError` if the samples have the wrong type, shape or range.
        """
        return self._fed(samples, last, trigger)[0]

    def run(self, samples: ArrayLike, last: ArrayLike = False, trigger: ArrayLike = True) -> Output:
        """Feed samples as for `process`, and return an `Output`.

        It has the `codes`, their scaled `values`, and each frame's exponent and retuning flag.
        """
        design, first, retuned_frames = self._now, self._outputs, self._retuned_frames
        codes, lasts = self._fed(samples, last, trigger)
        frames, channels = len(codes) if design.fft_size else 0, len(self._machines)
        exponents = np.zeros((frames, channels) if channels > 1 else frames, np.int64)
        retuned = np.zeros(frames, np.bool)
        if retuned_frames:
            retuned = np.isin(np.arange(first, first + frames), list(retuned_frames))
        tunings = (tuple(self._values[name] for name in self._tuning_words),) * frames
        own = tuple(n - first for n in lasts if n >= first)
        ends_earlier = len(own) < len(lasts)
        return Output(
            codes,
            end_to_end(self._exponents) if self._exponents else exponents,
            retuned,
            design,
            first,
            own,
            tunings,
            ends_earlier,
            self._oscillators,
            end_to_end(self._places) if self._places else None,
        )

    def _fed(
        self, samples: ArrayLike, last: ArrayLike, trigger: ArrayLike
    ) -> tuple[Codes, list[int]]:
        """The output codes, and the number of each packet's last output."""
        design, inputs = self._now, checked_codes(self.design, samples)
        if design.nco:
            self._oscillators = [[] for _ in design.nco.gives.history.path.shifts[-1].cycles]
        inputs, ends = self._admitted(inputs, last, trigger)
        lasts = self._new_lasts(ends) if ends and not (design.fft_size or design.trigger) else []
        self._exponents, self._places = [], []
        codes = self._outputs_of(inputs, ends)
        self._outputs += len(codes)
        if self._retuned_frames:
            self._retuned_frames = {f for f in self._retuned_frames if f >= self._outputs}
        return codes if design.output_complex else codes[..., 0], lasts

    def _through_blocks(self, channel: int, blocks: range, samples: Codes) -> Codes:
        own = self._channels[channel]
        if own.nco and channel < len(self._oscillators):
            place = list(own.blocks).index(own.nco.name)
            if place in blocks:
                samples = super()._through_blocks(channel, range(blocks.start, place), samples)
                mixer = self._machines[channel][place]
                assert isinstance(mixer, MixerModel)
                self._oscillators[channel].append((copy(mixer), len(samples)))
                blocks = range(place, blocks.stop)
        return super()._through_blocks(channel, blocks, samples)

    def _through_block(self, channel: int, n: int, samples: Codes) -> Any:
        machine = self._machines[channel][n]
        if n >= len(self._start_up):
            return machine.process(samples)
        if (had := self._started.get((channel, n), 0)) == self._start_up[n]:
            return machine.process(samples)
        early, later = np.split(samples, [self._start_up[n] - had])
        self._started[channel, n] = had + len(early)
        before, dropped = machine.saturations, machine.process(early)
        self._earlier_saturations -= machine.saturations - before
        return np.concatenate([dropped, machine.process(later)])

    def block_outputs(self, samples: ArrayLike, **options: ArrayLike) -> dict[str, BlockOutput]:
        """Feed samples as for `process`, with its keywords, and return what every block gave.

        The keys are those of `Design.blocks`, in signal order, but for an interleaver: channels
        stay on the second axis. Frames are end to end until an FFT has taken them.
        """
        with self._watched() as given:
            exponents = self.run(samples, **options).exponents
        outputs = {}
        for link in self._channels[0].links:
            codes = given[link.name]
            values = link.gives.in_steps(codes) * link.gives.word.step
            if link.gives.history.max_exponent:
                values *= 2.0 ** exponents[..., None]
            outputs[link.name] = BlockOutput(codes if link.gives.complex else codes[..., 0], values)
        return outputs

    def _new_lasts(self, ends: list[int]) -> list[int]:
        """The number of each packet's last output. A packet may be too short to have one."""
        newest = {self._now.outputs_for(self._samples_in + end) - 1 for end in ends}
        lasts = sorted(n for n in newest if n > self._last)
        self._last = max(lasts, default=self._last)
        return lasts

    def _batches(self, piece: Codes) -> list[Codes]:
        # A lone FFT keeps nothing between its input and its output. Batches would only add a copy.
        is_lone_fft = len(self._machines[0]) == 1 and not self._lengths.front
        if is_lone_fft and piece.dtype == np.int64 and piece.flags.c_contiguous:
            return [piece]
        return super()._batches(piece)

    def _transformed(self, batch: Codes) -> Codes:
        codes = super()._transformed(batch)
        if self.design.history.max_exponent:
            ffts = ([m for m in own if isinstance(m, FftModel)] for own in self._machines)
            self._exponents.append(side_by_side([own[-1].exponents for own in ffts]))
        if self._finds_peaks:
            places = [m.places for own in self._machines for m in own if isinstance(m, PeakModel)]
            self._places.append(side_by_side(places))
        return codes

    def _restart(self) -> None:
        super()._restart()
        self._outputs, self._retuned_frames, self._last = 0, set(), -1
        self._start_up = start_up_inputs(self._channels[0])

    def _renew(self, chosen: Callable[[Link], bool]) -> None:
        super()._renew(chosen)
        self._started = {}

    def _retire(self, machine: BlockModel) -> None:
        self._earlier_saturations += machine.saturations

    def _note_retuning(self) -> None:
        stream = self._now.stream
        if self._now.packet_length:
            if (position := self._packets.position) and 0 in frames_that_see(stream, position):
                self._retuned_frames.add(self._outputs)
        elif self._samples_in and stream.history.fft_size:
            self._retuned_frames.update(frames_that_see(stream, self._samples_in))
