"""What `Model` and `Twin` share: settings, restarts, packets, and the way through the blocks."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..blocks.block import Block, Link, end_to_end
from ..blocks.mixer import Mixer
from ..design.design import Design
from ..design.packets import Packets, packet_ends
from ..design.triggers import captured, trigger_flags
from ..options import Framing
from ..streams.settings import ENABLE, Applies
from ..support.errors import ZoomfftError
from .batches import (
    LONGEST_PIECE,
    collected,
    contiguous,
    cut,
    is_before_fft,
    lengths_for,
    side_by_side,
)

NO_TABLE = "this design has no table to load. Set taps = true or window = true under [runtime]."

_NO_FLAGS = np.zeros(0, np.bool)

_Machine = TypeVar("_Machine")


class Chain(Generic[_Machine]):
    """For each channel, a machine for each of its blocks; and the settings that they share."""

    _longest_piece: float = LONGEST_PIECE

    def __init__(self, design: Design, machine_for: Callable[[Block], _Machine]) -> None:
        if not isinstance(design, Design):
            raise ZoomfftError(
                f"a model needs a design, not {type(design).__name__}. "
                "Make one with zoomfft.design(...) or zoomfft.load(path)."
            )
        self.design = self._now = design
        self._machine_for = machine_for
        self._channels = [design.channel(n) for n in range(design.output_channels)]
        self._lengths = lengths_for(self._channels[0], self._longest_piece)
        self._machines = [list(map(machine_for, channel.chain)) for channel in self._channels]
        #: Only while it is watched: for each channel and block, the pieces that it has given.
        self._given: list[list[list[NDArray[Any]]]] = []
        self._values = design.config.resets
        #: The tables that were loaded and are in use, and those that wait for a config beat.
        self._tables: dict[str, tuple[int, ...]] = {}
        self._next_tables: dict[str, tuple[int, ...]] = {}
        self._packets = Packets()
        #: Whether the last sample that a trigger let in was itself the first after a pulse.
        self._was_triggered, self._missed_triggers = False, 0
        #: The samples that a restart has yet to pass over.
        self._to_pass = 0
        self._samples_in = 0

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.design!r}>"

    def retune(self, center: float | str) -> None:
        """Tune to `center` from the next sample on. The phase runs on without a jump.

        `center` is in Hz, as a number or as text such as `"19k"`. Raises `ZoomfftError` if the core
        has no mixer, or cannot tune there.
        """
        if not self.design.config.with_key("tuning_word"):
            raise ZoomfftError("this design has no mixer to retune.")
        self.configure(center=center)

    def reload(self, codes: ArrayLike) -> None:
        """Take a whole table of signed integers, as `s_axis_reload` does.

        `Design.reload_words` makes `codes`. The table applies at the next call of `configure`.
        Raises `ZoomfftError` if the design has no table to load, or if the codes do not fit it.
        """
        if not (table := self.design.config.table):
            raise ZoomfftError(NO_TABLE)
        self._next_tables = {}  # as in the core, even if this one is refused
        self._next_tables = self.design.config.split(table.check(codes))

    def configure(self, word: int | None = None, **settings: Any) -> None:
        """Change run-time settings from the next sample on, as a config beat does.

        Give either `word`, a beat from `Design.config_word`, or settings by name, as for
        `Design.at`. By name, the other settings stay as they are. A new decimation, size, count of
        frames or table restarts all but any mixers at the front, and an unfinished frame is lost.
        With a free-running source, the next `design.restart_samples` then only turn those mixers.
        With `runtime.enable`, `enable=False` discards all that is under way, and every sample until
        `enable=True`. The output is then that of a new model with these settings and tables.

        A setting or value that the design does not allow raises `ZoomfftError`, and changes
        nothing.
        """
        config, tables = self.design.config, self._next_tables
        if word is None:
            change, once = self.design.change(settings, self._values), config.named(Applies.ONCE)
            word = config.pack(**self._values | dict.fromkeys(once, 0) | change.values)
            tables = tables | change.tables
        elif settings:
            raise ZoomfftError("a config word holds every setting. Give it, or settings by name.")
        values = config.unpack(word)
        self._tables, self._next_tables = self._tables | tables, {}
        changed = {name for name in values if values[name] != self._values[name]}
        self._values = values
        restarts = bool(tables or changed.intersection(config.named(Applies.RESTART)))
        # A stop begins the time of a restart again.
        if restarts or (self._to_pass and ENABLE.name in changed and self._is_stopped):
            self._to_pass = self.design.restart_samples
        if ENABLE.name in changed:
            self._restart()
            self._renew(lambda link: not link.restarts)
        elif restarts:
            self._restart()
        elif changed.intersection(config.named(Applies.NEXT_SAMPLE)) or any(
            values[name] for name in config.named(Applies.ONCE)
        ):
            self._note_retuning()
        self._hand_out_settings()

    @property
    def samples_to_pass(self) -> int:
        """How many more samples a restart will pass over. It is 0 if the source waits."""
        return self._to_pass

    @property
    def _is_stopped(self) -> bool:
        return self._values.get(ENABLE.name) == 0

    def _hand_out_settings(self) -> None:
        for n, machines in enumerate(self._machines):
            own = self.design.config.for_channel(self._values, n)
            for block, machine in zip(self._channels[n].chain, machines, strict=True):
                block.configure(machine, self._channels[n].config.seen_by(block.stage, own))

    def _restart(self) -> None:
        """Everything begins again, but for any mixers at the front of a core without packets."""
        self._now = now = self.design.at_point(self.design.config.point(self._values))
        self._channels = [now.channel(n) for n in range(now.output_channels)]
        self._lengths = lengths_for(self._channels[0], self._longest_piece)
        with suppress(ZoomfftError):  # a table that passes nothing leaves the scale as it is
            self._now = now.with_tables(self._tables)
        self._packets.position = self._samples_in = 0
        self._renew(lambda link: link.restarts or bool(now.packet_length) or now.trigger)

    def _renew(self, chosen: Callable[[Link], bool]) -> None:
        for channel, machines in zip(self._channels, self._machines, strict=True):
            for n, link in enumerate(channel.links):
                if chosen(link):
                    self._retire(machines[n])
                    machines[n] = self._machine_for(link.block)
                    codes = self._tables.get(channel.tables_read.get(link.name, ""))
                    if link.block.reads and codes:
                        setattr(machines[n], link.block.reads, codes)

    def _retire(self, machine: _Machine) -> None:
        pass

    def _note_retuning(self) -> None:
        pass

    def _ends(self, last: ArrayLike, count: int) -> list[int]:
        ends = packet_ends(last, count) if last is not False else []
        if ends and self.design.framing != Framing.PACKET:
            raise ZoomfftError(
                'this design has no tlast. Leave out last, or set framing = "packet".'
            )
        return ends

    def _admitted(
        self, samples: NDArray[Any], last: ArrayLike, trigger: ArrayLike
    ) -> tuple[NDArray[Any], list[int]]:
        """The samples that reach the chain, and after how many of those each packet ends."""
        ends = self._ends(last, len(samples))
        has_flags = self.design.trigger or trigger is not True
        flags = trigger_flags(self._now, trigger, len(samples)) if has_flags else _NO_FLAGS
        samples, ends = self._past_restart(samples, ends)
        if self._is_stopped:
            return samples[:0], []
        if not (length := self._now.capture_length):
            return samples, ends
        flags, position = flags[len(flags) - len(samples) :], self._packets.position
        kept = captured(flags, position, length)
        flags = np.concatenate([[self._was_triggered], flags[kept]])
        rises = np.flatnonzero(flags[1:] & ~flags[:-1])
        self._missed_triggers += int(np.count_nonzero((position + rises) % length))
        self._was_triggered = bool(flags[-1])
        return samples[kept], list(range(length - position, len(flags), length))

    def _past_restart(
        self, samples: NDArray[Any], ends: list[int]
    ) -> tuple[NDArray[Any], list[int]]:
        """Without those that a restart passes over, which only the blocks that run on get."""
        count = min(self._to_pass, len(samples))
        if not count:
            return samples, ends
        self._to_pass -= count
        if not (self._is_stopped or self.design.trigger):
            running = range(sum(not link.restarts for link in self._channels[0].links))
            for channel, own in enumerate(self._by_channel(samples[:count])):
                self._through_blocks(channel, running, self._entering(own))
        return samples[count:], [end - count for end in ends if end > count]

    def _entering(self, samples: NDArray[Any]) -> NDArray[Any]:
        """One channel's samples, as its first block takes them."""
        return contiguous(samples).astype(np.int64, copy=False)

    def _batches(self, piece: NDArray[Any]) -> list[NDArray[Any]]:
        return cut(piece, self._lengths.batch)

    def _outputs_of(self, samples: NDArray[Any], ends: list[int]) -> NDArray[Any]:
        now, before = self._now, self._samples_in
        self._samples_in += len(samples)
        if len(samples) <= self._lengths.batch and not self._lengths.packet:
            return self._transformed(samples)
        batches = (batch for piece in self._pieces(samples, ends) for batch in self._batches(piece))
        return collected(
            map(self._transformed, batches),
            lambda: now.outputs_for(self._samples_in) - now.outputs_for(before),
        )

    def _transformed(self, batch: NDArray[Any]) -> NDArray[Any]:
        if len(self._machines) == 1:
            return self._through(0, batch)
        channels = enumerate(self._by_channel(batch))
        return side_by_side([self._through(number, own) for number, own in channels])

    def _through(self, channel: int, samples: NDArray[Any]) -> NDArray[Any]:
        (front, length, _, _), blocks = self._lengths, range(len(self._machines[channel]))
        if len(samples) <= length or not front:
            return self._through_blocks(channel, blocks, self._entering(samples))
        pieces = map(self._entering, cut(samples, length))
        frames = end_to_end([self._through_blocks(channel, blocks[:front], own) for own in pieces])
        return self._through_blocks(channel, blocks[front:], frames)

    def _through_blocks(self, channel: int, blocks: range, samples: NDArray[Any]) -> NDArray[Any]:
        for n in blocks:
            samples = self._through_block(channel, n, samples)
            if self._given:
                self._given[channel][n].append(samples)
        return samples

    def _through_block(self, channel: int, n: int, samples: NDArray[Any]) -> Any:
        machine: Any = self._machines[channel][n]
        return machine.process(samples)

    @contextmanager
    def _watched(self) -> Iterator[dict[str, NDArray[Any]]]:
        """Afterwards, the dictionary has all that each block gave meanwhile."""
        outputs: dict[str, NDArray[Any]] = {}
        self._given = [[[] for _ in machines] for machines in self._machines]
        try:
            yield outputs
            for name, *channels in zip(self._channels[0].blocks, *self._given, strict=True):
                outputs[name] = side_by_side(list(map(end_to_end, channels)))
        finally:
            self._given = []

    def _pieces(self, samples: NDArray[Any], ends: list[int]) -> Iterator[NDArray[Any]]:
        """What the machines are to be fed; at least one piece. Each packet finds them as new."""
        now = self._now
        if not (length := self._lengths.packet):
            yield samples
            return
        # Without filters or a window over several frames, nothing is left of a whole packet.
        remembers = now.history.lead > 0 or now.history.needs_window if now.fft_size else True
        waiting, count = [], 0
        for piece, completes in self._packets.cut(samples, ends, length):
            waiting.append(piece)
            if (count := count + len(piece)) >= LONGEST_PIECE or (completes and remembers):
                yield np.concatenate(waiting)
                waiting, count = [], 0
            if completes and remembers:
                self._renew(_ends_with_a_frame if now.fft_size else _is_mixer)
                self._hand_out_settings()
        yield np.concatenate([*waiting, samples[:0]])

    def _by_channel(self, samples: NDArray[Any]) -> list[NDArray[Any]]:
        """Each output channel's input. Several centres may share one."""
        if self.design.channels == 1:
            return [samples] * len(self._channels)
        return [samples[:, n] for n in range(self.design.channels)]


def _ends_with_a_frame(link: Link) -> bool:
    return link.takes.baseband and is_before_fft(link)


def _is_mixer(link: Link) -> bool:
    return isinstance(link.block, Mixer)
