"""The designer's steps, in order."""

from contextlib import suppress
from dataclasses import astuple, replace
from functools import partial

from ..design.design import Design
from ..design.structure import Figures
from ..estimate import shares
from ..estimate.folding import fold
from ..filter_design.decimation import NoFiltersError
from ..requirement import Requirement
from ..support.errors import ZoomfftError
from . import targets, words
from .board import on_board
from .choice import Burden, cheapest
from .finishing import after_reset
from .notes import notes_on
from .sketch import Sketch, sketch_of

#: The filters' share of the allowed alias: as a rule, and where the user's widths leave rounding
#: errors that need nearly all of it.
_ALIAS_SHARE, _STRICT_ALIAS_SHARE = 0.7, 0.15


def _by_plans(design: Design) -> float:
    return shares.burden(fold(design).cost, design)


def make_design(keys: Requirement, burden: Burden = _by_plans) -> Design:
    try:
        with keys.naming_culprits():
            return _meeting_targets(keys, burden)
    except words.OutOfReachError as error:
        raise targets.refusal(keys, error, partial(_can_be_met, burden=burden)) from None


def _can_be_met(keys: Requirement, burden: Burden) -> bool:
    try:
        _meeting_targets(keys, burden)
    except ZoomfftError:
        return False
    return True


def _meeting_targets(keys: Requirement, burden: Burden) -> Design:
    try:
        return _design(sketch_of(keys, _ALIAS_SHARE), burden)
    except words.OutOfReachError:
        # The usual filters exist, so a refusal of stricter ones would ask for a needless change.
        with suppress(words.OutOfReachError, NoFiltersError):
            return _design(sketch_of(keys, _STRICT_ALIAS_SHARE), burden)
        raise


def _design(sketch: Sketch, burden: Burden) -> Design:
    rough = sketch.build(sketch.rough_lengths)
    rough.check_band()
    clean = after_reset(sketch, rough).in_passband
    sketch = replace(sketch, outlines={n: own.knowing(clean) for n, own in sketch.outlines.items()})
    targets.check_measurable(sketch.keys, rough)
    asked = aim = targets.asked_figures(sketch.keys, rough)
    design = cheapest(sketch, aim, burden)
    targets.check_clean_band(design)
    short = targets.shortfall(design, asked)
    # The words are sized for the settings that are worst as a rule. Another may be a little worse.
    while short > 1e-6:
        aim = Figures(*(figure and figure + short + 0.1 for figure in astuple(aim)))
        better = design
        with suppress(words.OutOfReachError):
            better = cheapest(sketch, aim, burden)
        if (left := targets.shortfall(better, asked)) > short - min(short / 2, 0.05):
            raise words.out_of_reach(sketch, design, asked)
        design, short = better, left
    design = on_board(targets.with_targets(design, sketch), sketch.keys)
    return replace(design, notes=notes_on(design, sketch), requirement=sketch.keys.as_written())
