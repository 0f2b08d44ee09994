"""The stage of a user's own block. Each class of theirs gets a subclass of it, with its keys."""

import math
import re
from dataclasses import dataclass, field, make_dataclass
from typing import Any, Self

from ..blocks.block import KINDS, Block
from ..blocks.own import Own, Traits
from ..blocks.rounder import Rounder
from ..fixed import Format
from ..keys.key import keys_of, written
from ..options import Content
from ..own.classes import CLASSES, OwnBlockError
from ..own.keys import declared_keys, default_of
from ..own.probe import check_reference
from ..streams.stream import Stream
from ..support.errors import ZoomfftError
from .kinds import STAGES
from .outline import OUTPUT, FreeWord, Outline, Peaks, Words, word_for_tones
from .stage import Place, Stage

_METHODS = ("output_word", "reference", "twin", "hardware")
#: Beside those of `Stage`: what `zoomfft.Block` has, and what the designer asks any stage for.
_NO_KEYS = (*_METHODS, "reset", "input_word", "input_complex", "span", "resolution")


def register(cls: Any) -> None:
    """Let a chain name this subclass of `zoomfft.Block`, in place of any earlier one."""
    _check_name(cls.block)
    for method in _METHODS:
        if sum(method in vars(base) for base in cls.__mro__) < 2:  # one is the base's own
            raise OwnBlockError(cls.block, f"has no method {method}. Define {', '.join(_METHODS)}.")
    if cls.__init__ is not object.__init__:
        raise OwnBlockError(
            cls.block,
            "has an __init__, or is a dataclass. Annotate its keys, and set its state in reset.",
        )
    fields = []
    for name, key in declared_keys(cls).items():
        if name in _NO_KEYS or hasattr(OwnStage, name):
            raise OwnBlockError(cls.block, f"cannot have a key {name}. Give it another name.")
        fields.append((name, Any, field(default=default_of(cls, name, key), metadata={"key": key})))
    STAGES[cls.block] = make_dataclass(
        cls.__name__, fields, bases=(OwnStage,), namespace={"block": cls.block}, frozen=True
    )
    CLASSES[cls.block] = cls


def _check_name(block: object) -> None:
    if not isinstance(block, str) or not re.fullmatch(r"(?=.{,24}$)[a-z]+(-?[a-z0-9])*", block):
        raise OwnBlockError(
            str(block),
            'needs a name of up to 24 small letters, digits and hyphens, as "dc-blocker".',
        )
    ours = {*STAGES, *(kind.name for kind in KINDS.values())} - {*CLASSES}
    if block in ours:
        raise OwnBlockError(block, f'is one of zoomfft\'s. Call yours "my-{block}", or the like.')


@dataclass(frozen=True, kw_only=True)
class OwnStage(Stage):
    takes = tuple(Content)

    def outline(self, place: Place) -> "OwnOutline":
        names = [name for name in keys_of(self) if name not in keys_of(Stage)]
        keys = {name: written(getattr(self, name)) for name in names}
        own = Own.taking(place.stream, self.block, keys)
        self._check_place(own, place)
        check_reference(own)
        return OwnOutline(
            output_width=self.output_width,
            rounding=self.rounding,
            block=self.block,
            keys=keys,
            traits=own.traits,
            takes_powers=place.stream.content == Content.POWERS,
        )

    def _check_place(self, own: Own, place: Place) -> None:
        stream = place.stream
        ours = [stage.block for stage in place.later if not isinstance(stage, OwnStage)]
        if own.output_complex != own.input_complex:
            # Behind a mixer, frequencies count from its centre, and a real signal has none.
            if stream.frame:
                unsuited = ours
            else:
                unsuited = [block for block in ours if stream.history.mixed and block != "filter"]
            if unsuited:
                raise ZoomfftError(
                    f"its real output cannot go on to {unsuited[0]} here. Let it give a Q of 0 in "
                    "place of real_output."
                )
        in_packets = place.keys.in_packets and "fft" in ours and stream.baseband
        if in_packets and own.traits.recursive and stream.history.path.length > 1:
            raise ZoomfftError(
                "it is recursive, so it would keep what the stages ahead still hold of the packet "
                "before. Put it ahead of any with memory, or leave out framing and trigger."
            )


@dataclass(frozen=True, kw_only=True)
class OwnOutline(Outline):
    block: str
    keys: dict[str, Any]
    traits: Traits
    #: No figure is judged behind a power, so there the result stays exact unless it has a width.
    takes_powers: bool

    @property
    def plain(self) -> Self | None:
        return None if self.takes_powers else self

    @property
    def narrows_band(self) -> bool:
        return self.traits.decimation > 1

    @property
    def _gain_bits(self) -> int:
        return round(math.log2(self.traits.gain))

    @property
    def tone_loss(self) -> float:
        return self._gain_bits - math.log2(self.traits.gain)

    def free_words(self, level: float) -> dict[str, FreeWord]:
        return {} if self.takes_powers else {OUTPUT: FreeWord(max(level, 0), holds_samples=True)}

    def peaks(self, stream: Stream, taken: Peaks) -> Peaks:
        own = Own.taking(stream, self.block, self.keys)
        tone = taken.tone * self.traits.gain if self.traits.linear else own.output.limit
        return Peaks(own.peak(stream), tone, taken.gain_bits + self._gain_bits)

    def build(self, stream: Stream, words: Words) -> list[Block]:
        own, peaks = Own.taking(stream, self.block, self.keys), self.peaks(stream, words.peaks)
        exact = own.output
        if self.takes_powers:
            if not self.output_width:
                return [own]
            output = Format(self.output_width, exact.fraction + self.output_width - exact.width)
        elif self.output_width and words.width:
            output = word_for_tones(words.width, peaks)
        else:
            output = words.output(peaks, exact.fraction, own.gives(stream).history.decimation)
        return [own, Rounder(exact, output, self.rounding)]
