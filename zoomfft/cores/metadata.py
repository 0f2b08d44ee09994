"""What a file must say of a core's output, for a reader that does not have the design.

docs/zoomfft.sigmf-ext.md defines the fields.
"""

from zoomfft.model.design.design import Design


def code_rate(design: Design) -> float | None:
    """The samples or bins that one channel gives in a second, so that a file's duration is true."""
    if not design.sample_rate:
        return None
    return (len(design.bins) or 1) * design.sample_rate / _interval(design)


def tuned_frequency(design: Design, radio: float | None) -> float | None:
    """The frequency that became the output's 0 Hz, if all channels share one."""
    if len(design.centers) > 1 or (radio is None and not design.history.mixed):
        return None
    return (radio or 0) + design.center


def output_meaning(design: Design, radio: float | None) -> dict[str, object]:
    stream = design.stream
    fields: dict[str, object] = {"quantity": "amplitude"}
    if stream.history.detector:
        fields["quantity"] = "decibels" if stream.history.decibels else "power"
    if stream.history.decibels and not design.in_dbfs:
        fields["dbfs"] = False
    if stream.history.order:
        fields |= {"fft_size": design.fft_size, "order": stream.history.order.value}
    if stream.history.inverse:
        fields["inverse"] = True
    if not design.sample_rate or stream.history.inverse:
        return fields
    if len(design.centers) > 1:
        fields["frequencies"] = [(radio or 0) + center for center in design.centers]
    if design.fft_size:
        fields["bin_spacing"] = design.output_rate / design.fft_size
    fields["start_time"] = _first_moment(design) / design.sample_rate
    return fields


def _interval(design: Design) -> int:
    """Input samples from one frame to the next, or from one output sample to the next."""
    return design.samples_for(2) - design.samples_for(1)


def _first_moment(design: Design) -> float:
    """The input sample that the first output stands for: for a frame, the middle of its windows."""
    stream, middle = design.stream, 0.0
    if design.fft_size:
        middle = (
            stream.history.skipped
            + stream.history.lead
            + stream.history.hop * stream.history.combined
        ) / 2
    return middle * design.decimation - design.group_delay
