"""From a requirement to zoom-FFT Verilog and its bit-exact model.

    design = zoomfft.design(sample_rate=65536, center=19e3, decimation=16)
    codes = zoomfft.Model(design).process(samples)

Each name loads on first use, so that importing this package costs next to nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = [
    "Design",
    "Model",
    "Twin",
    "ZoomfftError",
    "analyze",
    "compare",
    "describe",
    "design",
    "load",
    "run",
    "save",
    "simulate",
    "sweep",
    "synthesize",
    "verilog",
]

# No module here is named as a function is: importing it would replace the function.
_HOMES = {
    "Design": "model.design",
    "Model": "model.chain",
    "Twin": "model.chain",
    "ZoomfftError": "model.support.errors",
    "design": "loading",
    "load": "loading",
    "save": "loading",
    "run": "running",
    "compare": "comparison",
    "synthesize": "hardware",
    "sweep": "sweeping",
    "describe": "description",
    "simulate": "simulation",
    "verilog": "hardware",
    "analyze": "analysis",
}

if TYPE_CHECKING:
    from .analysis import analyze
    from .comparison import compare
    from .description import describe
    from .hardware import synthesize, verilog
    from .loading import design, load, save
    from .model.chain import Model, Twin
    from .model.design import Design
    from .model.support.errors import ZoomfftError
    from .running import run
    from .simulation import simulate
    from .sweeping import sweep

    __version__: str
else:

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return import_module("importlib.metadata").version("zoomfft")
        if name not in _HOMES:
            raise AttributeError(f"module 'zoomfft' has no attribute {name!r}")
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
