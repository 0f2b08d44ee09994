"""The built-in checks, in order of importance. They run in this order while there is time."""

from .check import BenchCheck
from .clocks import TwoClocks
from .medley import Medley, MedleyByCocotbext
from .packets import Packets
from .pauses import LongPauses, ShortPauses
from .registers import Registers
from .restarts import EachSetting, Refusals, Restarts, Tables
from .signals import (
    ConfigChanges,
    Extremes,
    FullRate,
    GapsAndStalls,
    OneFrame,
    Overruns,
    ResetInMidFrame,
    RoundingTies,
)
from .stops import Stops
from .triggers import Triggers

CHECKS: tuple[BenchCheck, ...] = (
    OneFrame(),
    MedleyByCocotbext(),
    Medley(),
    FullRate(),
    ShortPauses(),
    LongPauses(),
    TwoClocks(),
    Triggers(),
    Packets(),
    Registers(),
    Refusals(),
    Extremes(),
    Restarts(),
    Tables(),
    Stops(),
    GapsAndStalls(),
    Overruns(),
    ConfigChanges(),
    ResetInMidFrame(),
    RoundingTies(),
    EachSetting(),  # last, since it takes what time is left
)
