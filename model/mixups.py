"""Likely mistakes with design keys, where the nearest spelling would be the wrong advice."""

import re

_RUNTIME = "For a change while the core runs, put this under [runtime], or give --runtime"
#: For words that are no key.
UNKNOWN_KEYS = {
    "lanes": "Did you mean 'samples_per_clock'?",
    "phase": f"{_RUNTIME} phase.",
}
#: For keys that can change while the core runs, but do not go under [runtime].
NOT_UNDER_RUNTIME = {
    "center": "A mixer can always be retuned.",
    "inverse": 'Give inverse = "per-frame".',
}
#: For values that their key refuses: the key, a pattern for the value as text, and the cure.
_VALUES = (
    ("multiplier", r"18x2[57]", "write the wider operand first: 25x18 or 27x18."),
    ("power", r"db|log", 'give power = "average" or "peak", and power_format = "db".'),
    ("input_type", r"pdm", "for PDM, give input_width = 1."),
    ("taps", r"true", f"give the taps. {_RUNTIME} taps."),
    ("window", r"true", f"give a window's name. {_RUNTIME} window."),
    *(
        (key, r".*\d\s*[,:]\s*\d.*", f"give one value, for after reset. {_RUNTIME} {key}=VALUES.")
        for key in ("decimation", "fft_size", "power_frames")
    ),
)


def cure_for(key: str, value: object) -> str | None:
    text = str(value)[:100].strip().lower()
    return next(
        (c for own, pattern, c in _VALUES if own == key and re.fullmatch(pattern, text)), None
    )
