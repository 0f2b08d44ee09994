"""An analysis as text for people, and as data for `--json`."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from zoomfft.reports.text import (
    Table,
    counted,
    frequency_text,
    in_decibels,
    sections,
    short_frequency,
)

from .result import Findings, RecordedTone


def analysis_text(analysis: Findings) -> str:
    return sections(*analysis_parts(analysis))


def analysis_parts(analysis: Findings) -> tuple[str | Table | None, ...]:
    return (
        _headline(analysis),
        _saturation_line(analysis),
        _tone_table(analysis) if analysis.tones else _no_tones(analysis),
        _distortion_table(analysis),
        _residual_line(analysis),
    )


def analysis_data(analysis: Findings) -> dict[str, Any]:
    design, spectrum = analysis.design, analysis.spectrum
    return {
        "tones": [
            {key: value for key, value in asdict(tone).items() if value is not None}
            for tone in analysis.tones
        ],
        "peak": _highest_bin(analysis),
        "samples": analysis.samples,
        "sample_rate": design.sample_rate,
        "center": design.center,
        "band": analysis.band,
        "decimation": design.decimation,
        "fft_size": design.fft_size,
        "window": _window(analysis),
        "resolution": spectrum.bin_spacing,
        "noise_bandwidth": spectrum.noise_bandwidth,
        "frames": spectrum.frame_count,
        "twin": analysis.twin,
        "saturations": analysis.saturations,
        "unit": analysis.unit,
        "rf_frequency": analysis.rf_frequency,
        "distortion": analysis.distortion,
        "residual": analysis.residual,
        "dump": analysis.dump,
    }


def source_name(analysis: Findings) -> str:
    if analysis.path:
        return analysis.path.name
    return "The dump" if analysis.dump else "The array"


def bins_text(analysis: Findings) -> str:
    spacing = analysis.spectrum.bin_spacing
    return f"{short_frequency(spacing)} bins, {counted(analysis.spectrum.frame_count, 'frame')}"


def tone_spacing(analysis: Findings) -> float:
    """The Hz that set the digits of a tone's frequency: a bin, or a tone slower than that."""
    slowest = analysis.spectrum.axis.source_rate / analysis.samples
    speeds = [abs(tone.frequency) for tone in analysis.tones if abs(tone.frequency) >= slowest]
    return min([analysis.spectrum.bin_spacing, *speeds])


def _window(analysis: Findings) -> str:
    window = analysis.design.history.weights
    return str(window.shape) if window else "boxcar"


def _headline(analysis: Findings) -> str:
    design, (low, high) = analysis.design, analysis.band
    kind = "complex" if design.input_complex else "real"
    chain = "Floating-point reference" if analysis.twin else "Bit-exact chain"
    step = (high - low or 1) / 1000
    band = f"{frequency_text(low, step)} to {frequency_text(high, step)}: {bins_text(analysis)}"
    if analysis.dump:
        gives = "frames" if design.fft_size else "samples"
        return f"{source_name(analysis)}: {gives} from the core {design.name}\n{band}"
    window, taps = _window(analysis), design.history.window_taps
    length = len(analysis.spectrum.evidence.weights)
    if length < taps * (design.fft_size or 0):
        window += f" over {length} samples"
    elif taps > 1:
        window += f" over {taps} frames"
    return (
        f"{source_name(analysis)}: {analysis.samples} {kind} samples at "
        f"{short_frequency(design.sample_rate or 1, 'S/s', 9)}\n"
        f"{band}\n"
        f"{chain}: decimation {design.decimation}, "
        f"{design.fft_size}-point FFT, window {window}"
    )


def _saturation_line(analysis: Findings) -> str | None:
    if not analysis.saturations:
        return None
    return (
        f"The core saturates on this input, {counted(analysis.saturations, 'time')}, and its "
        "spectrum shows that. The tones are the recording's own."
    )


def _tone_table(analysis: Findings) -> Table:
    step, first = tone_spacing(analysis) / 1000, analysis.tones[0]
    columns: list[tuple[str, Callable[[RecordedTone], str]]] = [
        ("Frequency", lambda tone: frequency_text(tone.frequency, step))
    ]
    if first.rf_frequency is not None:
        columns.append(("Radio", lambda tone: frequency_text(tone.rf_frequency or 0, step)))
    columns.append(("dBFS", lambda tone: f"{tone.level:z.2f}"))
    if first.unit_level is not None:
        columns.append((f"dB{analysis.unit}", lambda tone: f"{tone.unit_level:z.2f}"))
    if first.peak_level is not None:
        columns.append(("Peak dBFS", lambda tone: f"{tone.peak_level:z.2f}"))
    if not analysis.dump:
        columns.append(("Phase (rad)", lambda tone: f"{tone.phase:z.3f}"))
    rows = [
        [str(n), *(cell(tone) for _, cell in columns), "resonance" if tone.resonance else ""]
        for n, tone in enumerate(analysis.tones, 1)
    ]
    remark = "A resonance is tones too close to separate, or one that is not steady."
    return Table(
        ["Tones", *(heading for heading, _ in columns), ""],
        rows,
        f"<{'>' * len(columns)}<",
        remark if any(tone.resonance for tone in analysis.tones) else "",
    )


def _highest_bin(analysis: Findings) -> dict[str, float] | None:
    """Of the mean spectrum, in the band. None for silence."""
    spectrum = analysis.spectrum
    if not spectrum.magnitude[spectrum.in_band].any():
        return None
    levels = spectrum.power[spectrum.in_band]
    frequency = spectrum.frequencies[spectrum.in_band][levels.argmax()]
    return {"frequency": float(frequency), "level": float(levels.max())}


def _no_tones(analysis: Findings) -> str:
    if not (peak := _highest_bin(analysis)):
        return "No tones."
    return (
        f"No tones. The highest bin is {peak['level']:.1f} dBFS, at "
        f"{frequency_text(peak['frequency'], analysis.spectrum.bin_spacing / 10)}."
    )


def _distortion_table(analysis: Findings) -> Table | None:
    if not (result := analysis.distortion):
        return None
    assert analysis.full_band
    rows = [
        ["Tone", frequency_text(result.tone.frequency, analysis.full_band.bin_spacing / 100)],
        ["Level", f"{result.tone.level:z.2f} dBFS"],
        ["SNR", in_decibels(result.snr, 2)],
        ["SINAD", in_decibels(result.sinad, 2)],
        ["SFDR", in_decibels(result.sfdr, 2)],
        ["ENOB", f"{result.enob:.2f} bits"],
    ]
    return Table(["Over the whole band", ""], rows, "<>")


def _residual_line(analysis: Findings) -> str | None:
    if not (residual := analysis.residual):
        return None
    return (
        f"With the tones taken away, {residual.level:.1f} dBFS is left: "
        f"{residual.ratio:z.1f} dB of the record's power."
    )
