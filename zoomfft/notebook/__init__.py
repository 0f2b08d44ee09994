"""Designs and results as Jupyter shows them."""

from .plots import design_figure
from .views import as_html

__all__ = ["as_html", "design_figure"]
