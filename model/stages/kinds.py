"""Every stage that a chain may name. A user's own are added when their classes are defined."""

from ..blocks.dc_removal import DcRemovalStage
from ..blocks.peak import PeakStage
from ..blocks.polar import PolarStage
from ..blocks.real import RealStage
from ..blocks.select import SelectStage
from ..blocks.sum import SumStage
from ..blocks.weights import WeightsStage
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
    DcRemovalStage,
    SumStage,
    PolarStage,
    SelectStage,
    WeightsStage,
    PeakStage,
)
STAGES = {stage.block: stage for stage in OURS}
