"""Where a core's output lies against floating point: its delay, phase, gain and `Reading`.

Correlation proposes, and the error that each proposal leaves decides. Of those that leave about
the same, the simplest is taken: an input that cannot tell them apart must not accuse a core.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import correlate, firwin
from scipy.spatial import KDTree

from ..design.design import Design
from ..fixed import Values
from ..measure.readout import Floats
from .capture import Stated
from .reference import Reading, bins_of, expected, readings
from .scope import chooses_taps, frame, period

#: A fit is good if it leaves at most this share of the output's power.
GOOD = 0.1
#: The most outputs that a fit is sought for, and the fewest.
_MOST, FEWEST = 4096, 32
#: It is sought this many outputs and two frames to each side, and if that fails much further.
_NEAR, _FAR = 4096, 1 << 18
#: An error of so many steps, or of this share, is rounding, on which no other fit can improve.
_ROUNDING, _EXACT = 4, 1e-5
#: In cycles per input sample: the step of a 16-bit tuning word.
TUNING_STEP = 2.0**-16


@dataclass(frozen=True)
class Alignment:
    """Output `delay + n` is about `gain * exp(j drift n)` times `expected` at n."""

    reading: Reading
    delay: int
    phase: int
    gain: complex = 1
    drift: float = 0
    #: The share of the output's power that this leaves, and over how many outputs.
    misfit: float = 1
    count: int = 0

    def lag(self, design: Design) -> int:
        """Without frames: how much later than ours the output comes, in input samples."""
        return self.delay * design.decimation - self.phase

    def detuning(self, design: Design) -> float:
        """How far above ours its mixer is tuned, in cycles per input sample."""
        sign = 1 if self.reading.mirrored_output != design.goes_up else -1
        return sign * self.drift / math.tau / design.decimation


def align(
    design: Design, values: Values, outputs: Values, marks: list[range], stated: Stated
) -> Alignment | None:
    """From the `marks` of the input `values`. None if the output matches in no way."""
    part = marks[0]
    start = part.start + _first_loud(values[part.start : part.stop])
    lead = design.history.path.start_up * period(design)
    start = max(start - start % period(design) - lead, part.start)
    every, fallback = readings(design), None
    if order := _other_order(design, values, outputs[max(stated.delay or 0, 0) :]):
        every.append(Reading(order=order))
        every.sort(key=lambda reading: reading.departures)
    searches = list(_searches(design, range(start, marks[-1].stop), len(outputs)))
    for inputs, window in searches:
        found = Search(design, values, outputs, inputs, window, stated).best(every)
        if found.misfit < GOOD:
            shorter = [own for own in searches if len(own[0]) < len(inputs)]
            return _sharpened(design, values, outputs, found, shorter)
        fallback = fallback if fallback else found
    # A core of very few bits is still far more like its reference than chance is.
    if fallback and fallback.misfit < 0.7 and (1 - fallback.misfit) * fallback.count > 200:
        return fallback
    return None


def _sharpened(
    design: Design,
    values: Values,
    outputs: Values,
    one: Alignment,
    shorter: list[tuple[range, range]],
) -> Alignment:
    """A slow signal that loses a sample fits fairly well halfway. Its start fits far better."""
    stated = Stated(delay=one.delay, phase=one.phase)
    for inputs, window in shorter if one.misfit > _EXACT else []:
        other = Search(design, values, outputs, inputs, window, stated).best([one.reading])
        if other.misfit < one.misfit / 100:
            return one if (other.delay, other.phase) == (one.delay, one.phase) else other
    return one


def _other_order(design: Design, values: Values, outputs: Values) -> tuple[int, ...] | None:
    """The bin at each place, if in the first frames each place is most like a bin of its own."""
    size = frame(design)
    frames = min(len(values) // period(design), len(outputs) // size, 4)
    if size == 1 or not frames:
        return None
    wanted = expected(design, values[: frames * period(design)], Reading(), 0)
    if not (wanted.any() and outputs[: len(wanted)].any()):
        return None
    ours, theirs = (
        (own / np.linalg.norm(own)).reshape(frames, size).T.copy().view(np.float64)
        for own in (wanted, outputs[: len(wanted)])
    )
    nearest = KDTree(ours).query(theirs)[1]
    return tuple(design.bins[nearest].tolist()) if len(set(nearest)) == size else None


def _first_loud(values: Values) -> int:
    levels = np.abs(values)
    return int(np.argmax(levels >= levels.max() / 4))


def _searches(design: Design, part: range, outputs: int) -> Iterator[tuple[range, range]]:
    """Inputs, and the outputs in which to seek them. Shorter ones may lie between lost samples."""
    size, step = frame(design), period(design)
    first, lead = part.start // step * size, design.history.path.start_up

    def head(count: int) -> range:
        return part[: (max(count // size, 1) + lead) * step]

    most = max(_MOST, 2 * size)
    for inputs in dict.fromkeys(head(count) for count in (most, _MOST // 8, 2 * FEWEST, FEWEST)):
        reach = _NEAR + 2 * size
        yield inputs, range(max(first - reach, 0), first + len(inputs) // step * size + reach)
    if outputs > first + most + _NEAR:
        yield head(most), range(first + _FAR)
    if len(part) > len(head(most)):  # the capture may have begun late
        yield part[: min(_FAR // size * step, 8 * _FAR)], range(most)


class Search:
    """For the outputs of some `inputs`, within a `window` of the core's."""

    def __init__(
        self,
        design: Design,
        values: Values,
        outputs: Values,
        inputs: range,
        window: range,
        stated: Stated,
    ) -> None:
        self._design, self._stated = design, stated
        self._values, self._start = values[inputs.start : inputs.stop], inputs.start
        self._outputs, self._window = outputs[window.start : window.stop], window
        first = inputs.start // period(design) * frame(design)
        #: Outputs that hold the filters' start. From reset they count, if they are much of it.
        self._skipped = design.history.path.start_up
        early = np.linalg.norm(self._values[: self._skipped * period(design)])
        if not inputs.start and early > np.linalg.norm(self._values) / 2:
            self._skipped = 0
        self._first = first + self._skipped
        self._whole_frames = len(outputs) % frame(design) == 0

    def best(self, every: list[Reading]) -> Alignment:
        found: list[Alignment] = []
        for reading in every:
            if found and self._settles(self._simplest(found, 2), reading):
                break
            found.append(self._for_reading(reading))
        return self._simplest(found, 2)

    def _settles(self, best: Alignment, reading: Reading) -> bool:
        error = best.misfit * float(np.mean(np.abs(self._outputs) ** 2)) if best.count else math.inf
        exact = best.misfit < GOOD / 100 and (error < _ROUNDING**2 or best.misfit < _EXACT)
        return exact and self._oddness(best) <= reading.departures

    def _simplest(self, found: list[Alignment], tolerance: float) -> Alignment:
        """The tolerance is on the error, or for a poor fit on what it explains."""
        least = min(one.misfit for one in found)
        limit = least + (tolerance - 1) * min(least, (1 - least) / 4) + 1e-14
        return min((one for one in found if one.misfit <= limit), key=self._oddness)

    def _oddness(self, one: Alignment) -> float:
        design, stated = self._design, self._stated
        oddness = float(one.reading.departures)
        if one.phase != (stated.phase if stated.phase else 0):
            oddness += 1.5 if design.fft_size else 0.1
        if one.delay != (stated.delay if stated.delay else 0):
            oddness += 1.5 if one.delay % frame(design) and self._whole_frames else 0.1
        if abs(one.detuning(design)) > TUNING_STEP:
            oddness += 2
        if not design.history.mixed and one.gain.real <= 0 and not one.reading.departures:
            oddness += 1
        return oddness

    def _for_reading(self, reading: Reading) -> Alignment:
        design, step = self._design, period(self._design)
        tried: dict[int, tuple[Alignment, list[int]]] = {}

        def best_with(phases: list[int]) -> Alignment:
            for phase in (phase % step for phase in phases):
                if phase not in tried:
                    tried[phase] = self._at_phase(reading, phase)
            return self._simplest([one for one, _ in tried.values()], 1.05)

        best = best_with([self._stated.phase if self._stated.phase else 0, 0])
        if design.fft_size:
            best_with([step // 2] if design.window else [])
            return best_with([at + s for at, (_, shifts) in tried.items() for s in shifts])
        stride = math.ceil(step / 8)
        best_with(list(range(0, step, stride)))
        while stride > 1:
            stride = math.ceil(stride / 2)
            lowest = min(tried, key=lambda phase: tried[phase][0].misfit)
            best_with([lowest - stride, lowest + stride])
        return best_with([best.phase])

    def _at_phase(self, reading: Reading, phase: int) -> tuple[Alignment, list[int]]:
        """The best fit; and for frames, the shifts of the input that might do better."""
        design, nothing = self._design, Alignment(reading, 0, phase)
        wanted = expected(design, self._values, reading, phase, self._start)[self._skipped :]
        least = max(min(len(wanted), len(self._outputs)) // 2, frame(design))
        if least > min(len(wanted), len(self._outputs)):
            return nothing, []
        offset = self._first - self._window.start
        usual = offset + (self._stated.delay if self._stated.delay else 0)
        lags = _likely_lags(self._outputs, wanted, least, usual, free=design.history.mixed)
        fits = []
        for lag in dict.fromkeys([usual, *lags]):
            got, reference, first = overlap(self._outputs, wanted, lag)
            if len(got) >= least:
                gain, drift, misfit = fitted(design, got, reference, reading)
                gain *= np.exp(-1j * drift * (self._first + first))
                fits.append(Alignment(reading, lag - offset, phase, gain, drift, misfit, len(got)))
        shifts = []
        if design.fft_size:
            shifts = _shifts(design, reading, *overlap(self._outputs, wanted, lags[0]))
        return self._simplest(fits, 1.05), shifts


def overlap(outputs: Values, wanted: Values, lag: int) -> tuple[Values, Values, int]:
    """What both have, if `wanted` begins at output `lag`; and where in `wanted` that begins."""
    first = max(-lag, 0)
    stop = max(min(len(wanted), len(outputs) - lag), first)
    return outputs[first + lag : stop + lag], wanted[first:stop], first


def _likely_lags(outputs: Values, wanted: Values, least: int, usual: int, free: bool) -> list[int]:
    """Where the magnitudes agree best, and where the values do. The phase may be `free`."""
    lags = np.arange(least - len(wanted), len(outputs) - least + 1)
    starts, stops = np.maximum(lags, 0), np.minimum(lags + len(wanted), len(outputs))

    def sums(of_outputs: Floats, of_wanted: Floats) -> tuple[Floats, Floats]:
        a, b = (np.append(0, np.cumsum(values)) for values in (of_outputs, of_wanted))
        return a[stops] - a[starts], b[stops - lags] - b[starts - lags]

    def peak(products: Floats, a: Floats, b: Floats) -> int:
        """Of equals, as a periodic input gives, the nearest to the usual one."""
        floor = 1e-14 * powers[0].max() * powers[1].max() + 1e-300
        scores = products / np.sqrt(np.maximum(a * b, floor))
        equals = lags[scores >= scores.max() - 1e-11]
        return int(equals[np.abs(equals - usual).argmin()])

    sizes, index, counts = (np.abs(outputs), np.abs(wanted)), lags + len(wanted) - 1, stops - starts
    (a, b), powers = sums(*sizes), sums(sizes[0] ** 2, sizes[1] ** 2)
    covariances = correlate(*sizes, method="fft")[index] - a * b / counts
    products = correlate(outputs, wanted, method="fft")[index]
    parts = [np.abs(products)] if free else [products.real, -products.real, np.abs(products.imag)]
    return [
        peak(covariances, powers[0] - a**2 / counts, powers[1] - b**2 / counts),
        *(peak(part, *powers) for part in parts),
    ]


def _shifts(design: Design, reading: Reading, got: Values, wanted: Values, first: int) -> list[int]:
    """A frame that begins later has its bins turned in proportion to their number."""
    turns = np.zeros(period(design), np.complex128)
    places = (first + np.arange(len(got))) % frame(design)
    np.add.at(turns, bins_of(design, reading)[places], got * wanted.conj())
    shift = int(np.abs(np.fft.fft(turns)).argmax())
    return [shift, -shift]


def fitted(
    design: Design, got: Values, wanted: Values, reading: Reading
) -> tuple[complex, float, float]:
    """Gain, drift and misfit. Only a mixer may turn by other than quarters of a cycle."""
    if chooses_taps(design) and len(got) >= FEWEST:
        # Any filters that meet the requirement agree in the middle of the band.
        middle = float(design.history.path.band_center) * (-1 if reading.mirrored_output else 1)
        taps = firwin(9, design.passband / 3) * np.exp(1j * math.tau * middle * np.arange(9))
        got, wanted = (np.convolve(values, taps, "valid") for values in (got, wanted))
    if not (got.any() and wanted.any()):
        return 1, 0, 1
    drift = 0.0
    if design.history.mixed:
        spectrum = np.abs(np.fft.fft(got * wanted.conj(), 4 << len(got).bit_length()))
        drift = refined_drift(
            got, wanted, math.tau * np.fft.fftfreq(len(spectrum))[spectrum.argmax()]
        )
        wanted = wanted * np.exp(1j * drift * np.arange(len(wanted)))
    gain = complex(np.vdot(wanted, got) / np.vdot(wanted, wanted))
    if not design.history.mixed:
        gain = complex(gain.real) if abs(gain.real) >= abs(gain.imag) else 1j * gain.imag
    return gain, drift, float((np.linalg.norm(got - gain * wanted) / np.linalg.norm(got)) ** 2)


def refined_drift(got: Values, wanted: Values, drift: float) -> float:
    """By least squares, from one that is right to a fraction of a cycle over all the samples."""
    products, weights = got * wanted.conj(), np.abs(wanted) ** 2
    if not products.any():
        return drift
    times = np.arange(len(got)) - np.average(np.arange(len(got)), weights=weights)
    spread = weights @ times**2
    for _ in range(4 if spread else 0):
        turned = products * np.exp(-1j * drift * times)
        drift += float(times @ (turned / turned.sum()).imag * weights.sum() / spread)
    return drift


def followed(one: Alignment, got: Values, wanted: Values) -> Alignment:
    """With a mixer's drift and phase for all of these, each longer fit starting from the last."""
    drift, count = one.drift, max(one.count, FEWEST)
    start = _first_loud(wanted)
    while start + count < len(got):
        count *= 4
        drift = refined_drift(got[start : start + count], wanted[start : start + count], drift)
    drift = refined_drift(got, wanted, drift)
    product = np.vdot(wanted * np.exp(1j * drift * np.arange(len(wanted))), got)
    return replace(one, gain=abs(one.gain) * complex(np.exp(1j * np.angle(product))), drift=drift)
