"""What is left out of the delivery of a very large design."""

from zoomfft.model.design.design import Design
from zoomfft.model.measure.figures import tone_length

from ..harness.waiting import start_up_outputs
from .changes import odd_packets, restarts

#: Input samples, of all channels together. This many are some 25 MB of text.
MAX_VECTOR_SAMPLES = 5_000_000
#: Input samples for each tone of the measurement, which takes several.
MAX_TONE_SAMPLES = 1 << 24
#: Without frames: enough outputs to fill the filters and go on a while.
FEWEST_SAMPLES_OUT = 64


def fewest_outputs(design: Design) -> int:
    """The frames, or the samples without frames, that a test bench is worth running for."""
    if design.buffered and design.packet_size:  # nothing leaves before a packet is whole
        return max(FEWEST_SAMPLES_OUT, design.packet_size + 1)
    if design.raises_rate and not design.fft_size:  # or they would be only the filters' first zeros
        return max(FEWEST_SAMPLES_OUT, start_up_outputs(design))
    return 1 if design.fft_size else FEWEST_SAMPLES_OUT


def samples_needed(design: Design, outputs: int) -> int:
    """For so many outputs after reset, and again after each restart that the tests make."""
    later = (change.applied_to(design) for change in restarts(design))
    besides = sum(odd_packets(design)) + len(restarts(design)) * design.restart_samples
    return sum(each.samples_for(outputs) for each in (design, *later)) + besides


def why_no_vectors(design: Design) -> str | None:
    needed = samples_needed(design, fewest_outputs(design)) * design.channels * design.expansion
    if needed <= MAX_VECTOR_SAMPLES:
        return None
    return (
        f"There are no vectors or test benches: the shortest test takes {needed:,} input samples, "
        f"and the limit is {MAX_VECTOR_SAMPLES:,}. A smaller fft_size, decimation or power_frames "
        "gives a core of the same kind that has them."
    )


def why_not_measured(design: Design) -> str | None:
    needed = tone_length(design)
    if needed <= MAX_TONE_SAMPLES:
        return None
    return (
        f"Accuracy was not measured: each test tone takes {needed:,} input samples, and the "
        f"limit is {MAX_TONE_SAMPLES:,}. `zoomfft design` gives the predicted figures."
    )


def omissions(design: Design) -> list[str]:
    """What `deliver` leaves out for this design, and why, in sentences for the user."""
    return [reason for reason in (why_no_vectors(design), why_not_measured(design)) if reason]
