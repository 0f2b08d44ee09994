"""Which of a file's channels to read. Numbers count from 0, over every channel or column."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

from zoomfft.model.support.errors import ZoomfftError

from .options import Settings

COMPLEX_NAMES = (("re", "im"), ("real", "imag"), ("real", "imaginary"), ("i", "q"))
#: The end of a bus's name: [11:0], or [11..0].
BUS_RANGE = re.compile(r"\[(\d{1,4})(?::|\.\.)(\d{1,4})\]$")


def choose_channels(
    names: Sequence[str],
    settings: Settings,
    notes: list[str],
    *,
    signals: Sequence[int] | None = None,
) -> list[int]:
    """One for each real channel, or with `--iq` two. By default they are among the `signals`."""
    signals = range(len(names)) if signals is None else signals
    if settings.channels > 1:
        return _several(names, signals, settings, notes)
    if settings.channel is None:
        chosen = list(signals[:1])
    else:
        chosen = _named_channels(names, settings.channel, settings.iq)
    if settings.iq and len(chosen) == 1:
        following = [number for number in signals if number > chosen[0]]
        chosen = named_pair(names, chosen[0]) or chosen + following[:1]

    if settings.iq and len(set(chosen)) != 2:
        raise ZoomfftError(
            f"--iq needs two channels, and the recording has {listed(names, signals)}. "
            "Name two with --channel, or leave --iq out."
        )
    _note_choice(names, chosen, signals, settings, notes)
    return chosen


def _note_choice(
    names: Sequence[str],
    chosen: list[int],
    signals: Sequence[int],
    settings: Settings,
    notes: list[str],
) -> None:
    if settings.channel is None and len(signals) > len(chosen):
        notes.append(
            f"Read channel {listed(names, chosen)} out of {len(signals)}, counting from 0. "
            "--channel picks others, and --iq pairs real ones as I and Q."
        )


def _several(
    names: Sequence[str], signals: Sequence[int], settings: Settings, notes: list[str]
) -> list[int]:
    """For a design with several inputs: those named, in that order, or else the first ones."""
    count, inputs = settings.channels * (1 + settings.iq), f"{settings.channels} inputs"
    needs = f"{count} channels, an I and a Q for each of {inputs}" if settings.iq else inputs
    if settings.channel is None:
        chosen = list(signals[:count])
        if len(chosen) < count:
            raise ZoomfftError(
                f"the design takes {needs}, and the recording has {len(signals)}: "
                f"{listed(names, signals)}. Give one that has them all, or --channels 1."
            )
    else:
        parts = str(settings.channel).split(",")
        chosen = [find_channel(names, part, "--channel") for part in parts]
        if not len(set(chosen)) == len(chosen) == count:
            raise ZoomfftError(
                f"the design takes {needs}, so --channel must name {count} different ones, with "
                f"commas between them, not {settings.channel}."
            )
    _note_choice(names, chosen, signals, settings, notes)
    return chosen


def named_pair(names: Sequence[str], number: int) -> list[int]:
    """This channel and its partner, I first, if their names differ as `dout_i` and `dout_q` do."""
    lower = [name.lower() for name in names]
    for word in re.finditer("[a-z]+", name := lower[number]):
        for pair in (pair for pair in COMPLEX_NAMES if word[0] in pair):
            both = [name[: word.start()] + part + name[word.end() :] for part in pair]
            if set(both) <= set(lower):
                return [lower.index(each) for each in both]
    return []


def choose_columns(
    channels: int, is_complex: bool, settings: Settings, notes: list[str]
) -> list[int]:
    """The same for unnamed channels, where a complex channel fills two columns."""
    if not is_complex:
        return choose_channels([""] * channels, settings, notes)
    chosen = choose_channels([""] * channels, replace(settings, iq=False), notes)
    return [2 * number + part for number in chosen for part in (0, 1)]


def valid_columns(names: Sequence[str], settings: Settings) -> list[int]:
    wanted = [] if settings.valid in (None, "none") else str(settings.valid).split(",")
    return [find_channel(names, name, "--valid") for name in wanted]


def bus_width(name: str) -> int | None:
    match = BUS_RANGE.search(name)
    return abs(int(match[1]) - int(match[2])) + 1 if match else None


def find_channel(names: Sequence[str], wanted: int | str, flag: str) -> int:
    text = str(wanted).strip()
    if text.isdecimal() and len(text) < 10:
        matches = [int(text)] if int(text) < len(names) else []
    else:
        matches = _matching(names, text)
    if len(matches) == 1:
        return matches[0]
    problem = "matches more than one channel" if matches else "is not in the recording"
    raise ZoomfftError(
        f"{flag} {text} {problem}. Choose from {listed(names, matches or range(len(names)))}."
    )


def label(names: Sequence[str], number: int) -> str:
    return f"{number} ({names[number]})" if names[number] else str(number)


def _named_channels(names: Sequence[str], wanted: int | str, iq: bool) -> list[int]:
    parts = [str(wanted)] if _matching(names, str(wanted)) else str(wanted).split(",")
    if len(parts) > (2 if iq else 1):
        raise ZoomfftError(
            f"--channel {wanted} names {len(parts)} channels. Name one, or two with --iq. "
            "Several inputs need a design with --channels."
        )
    return [find_channel(names, part, "--channel") for part in parts]


def _matching(names: Sequence[str], text: str) -> list[int]:
    """Exact names first; failing that, each shorter spelling in turn, in any case."""

    def stem(name: str) -> str:
        return BUS_RANGE.sub("", name)

    def leaves(name: str, marks: str = "[/|.:]") -> list[str]:
        return [name[mark.end() :] for mark in re.finditer(marks, stem(name))]

    spellings: list[Callable[[str], list[str]]] = [
        lambda name: [name, stem(name)],
        lambda name: [*leaves(name), *map(stem, leaves(name))] if stem(name) != name else [],
        lambda name: [name.replace("[", "(").split("(")[0].strip()],  # without its unit
        leaves,  # the end of a probe's path
        lambda name: leaves(stem(name), "_(?=[a-z])"),
    ]
    matches = [number for number, name in enumerate(names) if name and name == text]
    for spelled in spellings:
        matches = matches or [
            number
            for number, name in enumerate(names)
            if name and text.casefold() in spelled(name.casefold())
        ]
    return matches


def listed(names: Sequence[str], numbers: Sequence[int]) -> str:
    more = f" ... {label(names, numbers[-1])}" if len(numbers) > 12 else ""
    return ", ".join(label(names, number) for number in numbers[:12]) + more
