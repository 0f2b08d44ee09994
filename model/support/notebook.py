"""The one way up from a result to `zoomfft.notebook`, which loads only when something is shown."""

from importlib import import_module
from types import ModuleType


def notebook() -> ModuleType:
    return import_module("zoomfft.notebook")


class Shown:
    """Jupyter shows it as tables and pictures; by default, as a table of its fields."""

    def _repr_html_(self) -> str:
        return str(notebook().as_html(self))
