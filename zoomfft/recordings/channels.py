"""Which of a file's channels to read. Numbers count from 0, over every channel or column."""

import re
from collections.abc import Sequence
from dataclasses import replace

from zoomfft.model.support.errors import ZoomfftError

from .options import Settings
from .source import Source

COMPLEX_NAMES = (("re", "im"), ("real", "imag"), ("real", "imaginary"), ("i", "q"))
TIME_NAME = re.compile(
    r"t\s*([(\[/].*)?$|(.*[\W_])?(time|timestamp|elapsed|zeit|temps|tiempo|tempo)([\W_](?!domain)|$)",
    re.IGNORECASE,
)
INDEX_NAME = re.compile(r"#|n[or]\.?|idx|index|row|frame|sequence|addr(ess)?", re.IGNORECASE)
#: The end of a bus's name: [11:0], or [11..0].
BUS_RANGE = re.compile(r"\[(\d{1,4})(?::|\.\.)(\d{1,4})\]$")


def choose_channels(names: Sequence[str], settings: Settings, signals: Sequence[int]) -> list[int]:
    """One for each input, or with `--iq` two: those named, or else the first of the `signals`."""
    count = 2 * settings.channels if settings.iq else settings.channels
    chosen = named_channels(names, settings) or list(
        signals[: 1 if settings.channels == 1 else count]
    )
    if settings.iq and settings.channels == len(chosen) == 1:
        following = [number for number in signals if number > chosen[0]]
        chosen = named_pair(names, chosen[0]) or chosen + following[:1]
    if not len(set(chosen)) == len(chosen) == count:
        inputs = "--channels 1" if settings.channels > 1 else "--channels for several inputs"
        pairs = "leave --iq out" if settings.iq else "give --iq for I and Q"
        raise ZoomfftError(
            f"the design takes {count} of the recording's channels, not {len(set(chosen))}. Give "
            f"--channel with {count} out of {listed(names, signals)}, or {inputs}, or {pairs}."
        )
    if settings.channel is None and len(signals) > count:
        settings.notes.append(
            f"Read channel {listed(names, chosen)} out of {len(signals)}, counting from 0. "
            "--channel picks others, and --iq pairs real ones as I and Q."
        )
    return chosen


def chosen_part(
    source: Source, is_complex: bool, settings: Settings, skipped: Sequence[int] = ()
) -> Source:
    """The same for a source of unnamed channels, where a complex channel fills two columns."""
    step = 2 if is_complex else 1
    count = source.columns // step
    settings = replace(settings, iq=settings.iq and not is_complex)
    chosen = choose_channels([""] * count, settings, [n for n in range(count) if n not in skipped])
    return source.taking([step * number + part for number in chosen for part in range(step)])


def named_channels(names: Sequence[str], settings: Settings) -> list[int]:
    """Those of `--channel`. A name may have a comma in it."""
    if settings.channel is None:
        return []
    wanted = str(settings.channel)
    parts = [wanted] if _matching(names, wanted) else wanted.split(",")
    return [find_channel(names, part, "--channel") for part in parts]


def named_pair(names: Sequence[str], number: int) -> list[int]:
    """This channel and its partner, I first, if their names differ as `dout_i` and `dout_q` do."""
    lower = [name.lower() for name in names]
    for word in re.finditer("[a-z]+", name := lower[number]):
        for pair in (pair for pair in COMPLEX_NAMES if word[0] in pair):
            both = [name[: word.start()] + part + name[word.end() :] for part in pair]
            if set(both) <= set(lower):
                return [lower.index(each) for each in both]
    return []


def valid_columns(names: Sequence[str], settings: Settings) -> list[int]:
    wanted = [] if settings.valid in (None, "none") else str(settings.valid).split(",")
    return [find_channel(names, name, "--valid") for name in wanted]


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


def _matching(names: Sequence[str], text: str) -> list[int]:
    """The exact name; failing that, each shorter spelling in turn, in any case."""
    word, bus = re.escape(text), BUS_RANGE.pattern
    spellings = (
        f"(?-i:{word})",
        f"{word}({bus})?",
        f".*[/|.:]{word}{bus}",  # the end of a bus's path
        rf"{word}\s*[(\[].*",  # without its unit
        f".*[/|.:]{word}",
        f".*_(?=[a-z]){word}({bus})?",
    )
    for spelling in spellings:
        if found := [n for n, name in enumerate(names) if re.fullmatch(f"(?i){spelling}", name)]:
            return found
    return []


def listed(names: Sequence[str], numbers: Sequence[int]) -> str:
    more = f" ... {label(names, numbers[-1])}" if len(numbers) > 12 else ""
    return ", ".join(label(names, number) for number in numbers[:12]) + more
