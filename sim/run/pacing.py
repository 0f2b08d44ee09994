"""Works out a `Pacing`. That builds the hardware, which the bench itself has no need to import."""

from zoomfft.hdl.elaboration import longest_restart
from zoomfft.model.design.design import Design
from zoomfft.model.estimate.folding import fold
from zoomfft.model.options import Framing

from ..harness.buffered import Pacing


def pacing(design: Design) -> Pacing | None:
    """None for a source that waits."""
    if not design.free_running:
        return None
    folding, clocks = fold(design), design.clocks_per_sample
    assert folding.buffer
    assert clocks
    assert design.max_stall is not None
    buffer, spacing = folding.buffer, folding.pace
    while (limit := buffer.longest_stall(spacing)) is None or (
        2 * limit < design.max_stall * spacing // clocks
    ):
        spacing = min(2 * spacing, clocks)
    gap = 0
    if design.bus_width and design.framing == Framing.PACKET and not design.fft_size:
        gap = buffer.framing + buffer.parts * design.output_channels
    slow_beats, restart_gap = design.restart_samples // design.samples_per_clock, 0
    if design.turns_packets_away and design.config.can_restart:
        restart_gap = longest_restart(design) + 2
    return Pacing(spacing, gap, slow_beats, restart_gap, limit)
