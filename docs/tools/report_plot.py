"""The walk-through's picture: the first plot of its report."""

import re
import tomllib

import zoomfft
from zoomfft.comparison.tone_plot import tone_figure
from zoomfft.reports.plotting import png

from .generated import DOCS


def main() -> None:
    requirement = re.findall(r"(?s)```toml\n(.*?)```", (DOCS / "walkthrough.md").read_text())[0]
    comparison = zoomfft.compare(zoomfft.design(**tomllib.loads(requirement)))
    (DOCS / "images/worst_tones.png").write_bytes(png(tone_figure(comparison.measurement)))
