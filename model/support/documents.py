"""TOML and JSON from users, measured before they are parsed.

The parsers recurse on nesting, and `tomllib` takes memory as the square of a dotted key's length.
"""

import json
import re
import tomllib
from typing import Any

from .errors import ZoomfftError

DEEPEST = 32
LONGEST_LIST = 1 << 18  # the taps of the longest filter
MOST_ITEMS = 17 * LONGEST_LIST  # sixteen such stages, and everything else
LONGEST_WORD = 1000

# A string that is never closed still matches, so that no text is scanned twice.
_STRING = r""""(?:[^"\\\n]++|\\.)*+"?|'[^'\n]*+'?"""
_LONG_STRING = r'"""(?:[^"\\]++|\\[\s\S]|"(?!""))*+"{0,5}' r"|'''(?:[^']++|'(?!''))*+'{0,5}"
_TOKEN = re.compile(
    rf"{_LONG_STRING}|{_STRING}|(?:#.*+\s*+)++|(?P<open>[\[{{])|(?P<close>[\]}}])|(?P<key>=)"
    rf"|(?P<dotted>(?:\.[ \t]*+(?>[\w-]+|{_STRING})[ \t]*+){{{DEEPEST}}})"
    rf"|(?P<word>\b\w{{{LONGEST_WORD}}})|\Z"
)


def parse_toml(text: str) -> dict[str, Any]:
    """Raises `ZoomfftError` past a limit, and otherwise `ValueError` if it is not TOML."""
    _check_limits(text, 4096)
    return tomllib.loads(text)


def parse_json(text: str, most_entries: int = 65536) -> Any:
    """As `parse_toml`. `most_entries` limits the lists and objects together."""
    _check_limits(text, most_entries)
    return json.loads(text)


def _check_limits(text: str, most_entries: int) -> None:
    longest = max(LONGEST_LIST, most_entries)
    commas = [0]  # in each bracket that is open
    entries = items = position = 0
    for token in _TOKEN.finditer(text):
        found, position = text.count(",", position, token.start()), token.end()
        commas[-1] += found
        items += found
        kind = token.lastgroup
        entries += kind in ("open", "key")
        if commas[-1] > longest:
            raise _past_limit(f"it has a list of over {longest} items")
        if items > MOST_ITEMS:
            raise _past_limit(f"it has over {MOST_ITEMS} values")
        if entries > most_entries:
            raise _past_limit(f"it has over {most_entries} keys, lists and tables")
        if kind == "word":
            raise _past_limit(f"it has a name or number of {LONGEST_WORD} characters")
        if kind == "dotted" or (kind == "open" and len(commas) > DEEPEST):
            raise _past_limit(f"it is nested over {DEEPEST} deep")
        if kind == "open":
            commas.append(0)
        elif kind == "close":
            commas.pop()
            if not commas:
                return  # the parser stops here too, and says why


def _past_limit(problem: str) -> ZoomfftError:
    return ZoomfftError(f"{problem}, which is the limit. Check that it is what you meant to give.")
