"""Every stage that a chain may name. A user's own are added when their classes are defined."""

from ..blocks.real import RealStage
from .fft import FftStage
from .filter import FilterStage
from .mixer import MixerStage
from .power import PowerStage
from .stage import Stage
from .window import WindowStage

OURS: tuple[type[Stage], ...] = (
    MixerStage,
    FilterStage,
    WindowStage,
    FftStage,
    PowerStage,
    RealStage,
)
STAGES = {stage.block: stage for stage in OURS}
