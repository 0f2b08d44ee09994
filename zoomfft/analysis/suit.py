"""Design keys that suit a record, where the user has left the choice open."""

import math
from types import SimpleNamespace

from zoomfft.designs.overrides import checked
from zoomfft.designs.requirement_file import Keys
from zoomfft.model.blocks.fft import MAX_SIZE
from zoomfft.model.filter_design.factor import decimation_for_resolution, decimation_for_span
from zoomfft.model.limits import MAX_DECIBELS, MAX_DECIMATION
from zoomfft.model.options import Core
from zoomfft.model.requirement import KEYS, read_key, read_requirement
from zoomfft.model.stages.fft import DEFAULT_SIZE
from zoomfft.model.stages.filter import DEFAULT_PASSBAND
from zoomfft.recordings import Recording

#: A record up to this long is one frame, which shows its finest detail and its faintest lines.
SHORT_RECORD = MAX_SIZE
#: The FFT for the whole band of a longer one.
WHOLE_BAND_SIZE = 8192
#: The filters' start-up is some 20 to 40 of their outputs; this leaves room to spare.
_START_UP = 64
#: With fewer outputs, it takes too much of the record, and there are too few bins to tell a faint
#: line from the noise. A factor that the user has named is kept for longer.
_FEWEST_OUTPUTS, _FEWEST_AT_NAMED_FACTOR = 512, 192
#: A clean band up to this many times the span is shown whole.
_SPARE_WIDTH = 1.1
_ACCURACY_KEYS = {"dynamic_range", "sqnr", "output_width", "window", "stages", "taps"}
#: With any other key the user describes a core, whose input has 16 bits unless they say.
_BAND_KEYS = {"sample_rate", "center", "span", "decimation", "resolution", "fft_size"}
#: With fewer, a low window's main lobe leaves no bins in which to measure a dynamic range.
_FEWEST_BINS = 64


def suit_keys(
    given: Keys, recording: Recording, rate: float, notes: list[str], *, pad: int, whole: bool
) -> tuple[dict[str, object], float | None]:
    """The keys; and the Hz that the user asked to see, if the design's clean band is much wider.

    `whole` says that a frame must not be longer than the record.
    """
    length, real = recording.length, not recording.is_complex
    keys = checked(given)
    asked = SimpleNamespace(
        **dict.fromkeys(KEYS) | {k: read_key(k, v) for k, v in keys.items() if k in KEYS}
    )
    if asked.chain or asked.core not in (None, Core.ZOOM):
        return keys, None
    width = asked.input_width or recording.width
    if not width and keys.keys() <= _BAND_KEYS:
        keys["input_width"] = width = recording.float_width()
    # The default targets are those of 16 bits, and would bury what a wider recording holds.
    is_limited = keys.keys() & _ACCURACY_KEYS or (asked.fft_size or DEFAULT_SIZE) < _FEWEST_BINS
    if (width or 16) > 16 and not is_limited:
        keys["dynamic_range"] = MAX_DECIBELS
    keys.setdefault("center", min(asked.span / 2, rate / 4) if asked.span and real else 0)
    if asked.stages or asked.taps:
        return keys, None
    zooms = bool(asked.decimation or asked.span or asked.resolution)
    if not zooms:
        keys["decimation"] = 1
    read_requirement({"sample_rate": rate, **keys})

    passband = asked.passband or DEFAULT_PASSBAND
    wanted = _decimation(asked, rate, passband)
    decimation = min(wanted, MAX_DECIMATION)
    if length < decimation * (_FEWEST_AT_NAMED_FACTOR if asked.decimation else _FEWEST_OUTPUTS):
        decimation = 1 << max((length // (2 * _FEWEST_OUTPUTS)).bit_length() - 1, 0)
    outputs = length / decimation

    span, points = asked.span, None
    if decimation < wanted:
        keys.pop("span", None)
        keys.pop("resolution", None)
        keys["decimation"] = decimation
        span = span or passband * rate / wanted
        # A frame lasts as long as it would have, or as long as the record.
        points = (asked.fft_size or DEFAULT_SIZE) * wanted / decimation
        points = min(rate / decimation / asked.resolution if asked.resolution else points, outputs)
        if asked.decimation:
            notes.append(
                f"{length} samples are too few for the filters that decimate by {wanted}, so the "
                f"band is cut from a wider one, decimated by {decimation}."
            )
    elif not (asked.fft_size or asked.resolution or asked.decimation):
        points = outputs if length <= SHORT_RECORD else DEFAULT_SIZE if zooms else WHOLE_BAND_SIZE

    if points:
        size = min(max(_power_of_two(points), DEFAULT_SIZE), MAX_SIZE // pad)
        if whole:
            settled = int(outputs) - (_START_UP if decimation > 1 else 0)
            size = max(min(size, _power_of_two(settled + 1) // 2), 8)
        keys["fft_size"] = size
    clean = rate * passband / decimation if decimation > 1 else rate
    return keys, span if span and clean > _SPARE_WIDTH * span else None


def _decimation(asked: SimpleNamespace, rate: float, passband: float) -> int:
    """The designer's choice, or what it would be if there were no limit."""
    if asked.span:
        exact = passband * rate / asked.span
        if exact >= MAX_DECIMATION + 1:
            return int(min(exact, 1e15))
        return decimation_for_span(asked.span, rate, passband)
    if asked.resolution:
        return decimation_for_resolution(asked.resolution, rate, asked.fft_size or DEFAULT_SIZE)
    return int(asked.decimation or 1)


def _power_of_two(least: float) -> int:
    return 1 << (max(math.ceil(least), 1) - 1).bit_length()
