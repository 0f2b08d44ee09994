"""The tables of design-keys.md, from the keys' declarations. The rest of that page is prose."""

import re
from collections.abc import Mapping
from pathlib import Path

from zoomfft.model.keys.key import Key, Topic, keys_of
from zoomfft.model.requirement import KEYS
from zoomfft.model.stages.kinds import OURS
from zoomfft.model.stages.presets import OWNERS, own_keys
from zoomfft.model.stages.stage import Stage

PAGE = Path(__file__).parent.parent / "design-keys.md"


def page() -> str:
    """With fresh tables between each `<!-- keys: WHAT -->` and its `<!-- end -->`."""
    return re.sub(
        r"(<!-- keys: (.*?) -->\n).*?(<!-- end -->)",
        lambda found: f"{found[1]}\n{_tables(found[2])}\n\n{found[3]}",
        PAGE.read_text(encoding="utf-8"),
        flags=re.DOTALL,
    )


def _tables(what: str) -> str:
    if what == "any stage":
        return _table(keys_of(Stage))
    if what == "stages":
        return "\n\n".join(map(_section, OURS))
    of_stages = {*OWNERS, *keys_of(Stage)} - {"name"}
    top = {name: key for name, key in KEYS.items() if name not in of_stages}
    return _table({name: key for name, key in top.items() if key.topic == Topic(what)})


def _section(stage: type[Stage]) -> str:
    keys = own_keys(stage) | {f"runtime.{n}": key for n, key in keys_of(stage.runtime).items()}
    return f"### {stage.block}\n\n{stage.__doc__}\n\n{_table(keys)}"


def _table(keys: Mapping[str, Key]) -> str:
    rows = ["| Key | Meaning | Default |", "|---|---|---|"]
    for name, key in keys.items():
        meaning, default = key.meaning, "fixed"
        if found := re.fullmatch(r"(.*?)(?: \(default:? (.*)\)| \((required.*)\))", meaning):
            meaning, default = found[1], found[found.lastindex or 0]
        meaning = re.sub(r"'([\[{].*[]}])'", r"`\1`", meaning)  # the shell's quotes
        if key.replaces and name != "chain":
            meaning += f" (as a flag, it removes {', '.join(f'`{own}`' for own in key.replaces)})"
        rows.append(f"| `{name}` | {meaning} | {default} |")
    return "\n".join(rows)
