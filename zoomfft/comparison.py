"""Fixed against float: a design's figures over a sweep of tones, and its error on one input."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from .inputs import Samples, as_recording, check_length, check_one_input, read_whole
from .loading import check_design
from .model.analysis.overlap_save_fixed import OverlapSaveComparison, compare_overlap_save
from .model.blocks.fft import bin_numbers
from .model.blocks.window import exact_window
from .model.design import Design, Figures
from .model.estimate.assured import noise_floor
from .model.estimate.prediction import predicted_sqnr
from .model.estimate.response import chain_gains
from .model.fixed import Codes, Values
from .model.measure.figures import Measurement, measure
from .model.measure.stages import StageErrors, stage_errors
from .model.measure.tones import largest_tone, tone_amplitude
from .model.options import Order
from .model.support.errors import ZoomfftError
from .paths import check_file
from .sim import stimuli

#: Every stage's error is held at once, which takes about 100 bytes for each input sample.
MAX_SAMPLES = 1 << 24
#: A core without frames must give this many samples, to make a spectrum of.
LEAST_OUTPUTS = 16
_STIMULUS_SAMPLES = 1 << 21
_FRAME_TOO_LONG = f"One frame takes over {MAX_SAMPLES} samples, too many to show its spectrum."
REPORT = "report.html"
PLOTS = ("spectrum", "error", "filter", "stages")


@dataclass(frozen=True)
class InputResult:
    """One input through both the model and its twin. A ratio to no error at all is infinite."""

    name: str
    samples: int
    #: The standard test tone's power over this input's error, in dB. An input may be weak, so
    #: this is what the SQNR target judges.
    sqnr: float
    #: The input's own power over its error, in dB.
    signal_to_error: float
    saturations: int
    #: The error that each block adds, in dB relative to the standard test tone.
    stages: dict[str, float]
    outputs: StageErrors = field(repr=False)


@dataclass(frozen=True)
class Comparison:
    design: Design
    #: The figures over a sweep of tones and tunings, whatever the input.
    measurement: Measurement
    predicted_sqnr: float | None
    #: None if no input was given and one frame is more than `MAX_SAMPLES` long.
    input: InputResult | None
    overlap_save: OverlapSaveComparison | None
    notes: tuple[str, ...]
    files: tuple[Path, ...] = ()

    @property
    def alias_rejection(self) -> float | None:
        return self.measurement.figures.alias_rejection

    @property
    def sfdr(self) -> float | None:
        return self.measurement.figures.sfdr

    @property
    def sqnr(self) -> float | None:
        return self.measurement.figures.sqnr

    @property
    def weakest_tone(self) -> float | None:
        return self.measurement.weakest_tone

    @property
    def level_error(self) -> float:
        return self.measurement.level_error

    @property
    def noise_floor(self) -> float | None:
        return self.measurement.noise_floor

    @property
    def group_delay(self) -> float:
        return self.design.group_delay

    @property
    def shortened(self) -> list[str]:
        """What was cut down or left out, a phrase for each."""
        return [*self.measurement.shortened, *["no input"] * (self.input is None)]

    @property
    def targets(self) -> Figures:
        return self.measurement.targets

    @property
    def missed(self) -> list[str]:
        """The promises that were not met, with "input" for the input's SQNR."""
        target = self.design.targets.sqnr
        too_noisy = self.input and target is not None and self.input.sqnr < target
        return self.measurement.missed + ["input"] * bool(too_noisy)

    @property
    def passed(self) -> bool:
        return not self.missed

    @property
    def sfdr_with_input_rounding(self) -> float | None:
        tones = self.measurement.tones + self.measurement.outside_tones
        figures = (tone.sfdr_with_input_rounding for tone in tones)
        return min((figure for figure in figures if figure is not None), default=None)


def compare(
    design: Design,
    samples: Samples | None = None,
    *,
    stimulus: str | None = None,
    overlap_save: bool = False,
    output: str | os.PathLike[str] | None = None,
) -> Comparison:
    """Measure the design's figures, and its error on `samples` or a built-in `stimulus`.

    The default input is two tones in noise. The folder `output` gets an HTML report and its
    plots. `overlap_save` also sets filtering by FFT beside the design's direct filters.
    """
    check_design(design)
    check_one_input(samples, stimulus)
    recording = None if samples is None else as_recording(design, samples)
    if output is not None:
        check_report(Path(output), [recording.path] if recording and recording.path else [])
    # A power detector adds no error, so the comparison ends at the complex bins.
    bins = replace(design, power=None)
    notes = []
    codes: Codes | None
    if recording:
        name = recording.path.name if recording.path else "the array"
        codes = read_whole(design, recording, MAX_SAMPLES, "compare")
        notes += recording.notes
    else:
        name = stimulus or "two-tone"
        codes = _stimulus(bins, name, asked_for=bool(stimulus or overlap_save))
    if codes is None:
        notes.append(_FRAME_TOO_LONG)
    else:
        check_length(bins, len(codes), 1 if design.fft else LEAST_OUTPUTS)

    by_fft = compare_overlap_save(design, codes) if overlap_save and codes is not None else None
    passes_band = chain_gains(design.filters, design.passband).passes_band
    comparison = Comparison(
        design=design,
        measurement=measure(design, noise_floor=noise_floor(design)),
        predicted_sqnr=predicted_sqnr(design) if passes_band else None,
        input=None if codes is None else _input_result(bins, name, codes),
        overlap_save=by_fft,
        notes=(*design.notes, *notes),
    )
    if output is None:
        return comparison
    from .reports.comparison_page import write_report

    return replace(comparison, files=write_report(comparison, Path(output)))


def check_report(folder: Path, inputs: Sequence[Path]) -> None:
    for name in (REPORT, *(f"{plot}.png" for plot in PLOTS)):
        check_file(folder / name, inputs)


def _stimulus(design: Design, name: str, *, asked_for: bool) -> Codes | None:
    if design.samples_for(1) > MAX_SAMPLES:
        if asked_for:
            raise ZoomfftError(f"{_FRAME_TOO_LONG} Leave out --stimulus and --overlap-save.")
        return None
    # A few frames, whose average is smoother than one.
    counts = (8, 4, 2, 1) if design.fft else (8192, 4096, 2048, 1024)
    outputs = next((n for n in counts if design.samples_for(n) <= _STIMULUS_SAMPLES), counts[-1])
    codes = stimuli.stimulus(design, name, outputs=outputs)
    if name in ("tone", "two-tone") and largest_tone(design) < 0.99:
        # As the test tone is: a schedule that shifts less is meant for weaker signals.
        codes = np.rint(codes * largest_tone(design)).astype(np.int64)
    if design.fft and design.fft.input_order == Order.REVERSED:
        places = np.arange(len(codes)).reshape(-1, design.fft.size)
        return codes[places[:, bin_numbers(design.fft.size, Order.REVERSED)].ravel()]
    return codes


def _input_result(design: Design, name: str, codes: Codes) -> InputResult:
    outputs = stage_errors(design, codes)
    tone, error = _tone_power(design), _power(outputs.fixed - outputs.floating)
    return InputResult(
        name=name,
        samples=len(codes),
        sqnr=_ratio(tone, error),
        signal_to_error=_ratio(_power(outputs.floating), error),
        saturations=outputs.saturations,
        stages={block: -_ratio(tone, _power(part)) for block, part in outputs.errors.items()},
        outputs=outputs,
    )


def _tone_power(design: Design) -> float:
    """The mean power of an output sample or bin, for the standard test tone."""
    power = (tone_amplitude(design) * design.filter_gain) ** 2
    if not design.input_complex:
        # Filters after a mixer take away the mirror image, and a real FFT does not put it out.
        one_sided = design.split or (design.mixer and design.decimation > 1)
        power /= 4 if one_sided else 2
    if design.window:
        weights = design.window.weights
        power *= float(np.mean(exact_window(weights.shape, weights.size) ** 2))
    return power / (len(design.bins) or 1) * (design.scale / design.output.step) ** 2


def _power(values: Values) -> float:
    return float(np.vdot(values, values).real / values.size)


def _ratio(signal: float, error: float) -> float:
    if not signal or not error:
        return -math.inf if error else math.inf
    return 10 * math.log10(signal / error)
