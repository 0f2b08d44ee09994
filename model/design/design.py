"""A design: every width, tap, table and rounding rule, from which model and hardware are built."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from numpy.typing import ArrayLike

from ..blocks.decimator import taps_table
from ..blocks.mixer import Mixer, check_center, in_cycles
from ..blocks.overlap_save import OverlapSave
from ..blocks.weights import Weighting
from ..blocks.window import Window
from ..dsp.path import Band, Cascade, Path
from ..fixed import Codes
from ..keys.key import written
from ..options import Direction
from ..requirement import open_filters, with_stage_keys
from ..streams.history import History
from ..streams.runs import runs
from ..streams.settings import ENABLE, Point, Setting
from ..support.errors import ZoomfftError
from ..support.notebook import Shown, notebook
from .axes import Axes
from .quantizing import quantized
from .reloading import tap_codes, weight_codes
from .response import Response, frequency_response
from .rules import check_chain, check_fields
from .runtime import by_setting, find_table
from .structure import NO_FIGURES, Requested

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Change(NamedTuple):
    #: Of the settings that were named, by their fields in the config beat.
    values: dict[str, int]
    #: Of those, the centres in Hz.
    centers: dict[str, float]
    #: The codes of each table that was named.
    tables: dict[str, tuple[int, ...]]


@dataclass(frozen=True, repr=False, kw_only=True)
class Design(Axes, Shown):
    """A complete core: every word width, tap, table and rounding rule.

    Make one with `zoomfft.design` or `zoomfft.load`, not with this constructor. The model and the
    Verilog are both built from it. It cannot be changed, and its values are those after reset: `at`
    gives the design at other run-time settings. Its fields are:

    - `name`: the name of the Verilog module.
    - `core`: `"zoom"`, `"ddc"`, `"duc"`, `"decimator"`, `"mixer"` or `"fft"`; `None` for a chain.
    - `sample_rate`: input samples a second, or `None` if none was given.
    - `input`: the input word, with its `width` and `fraction` in bits.
    - `input_complex`: whether an input sample has I and Q.
    - `channels`: the number of inputs.
    - `passband`: the share of the output rate that is free of aliases.
    - `targets`: the `alias_rejection`, `sfdr` and `sqnr` that it promises, in dB.
    - `requested`: the `center`, `span` and `resolution` that were asked for, in Hz.
    - `requirement`: the keys that made it, with its stages as a `chain`.
    - `notes`: sentences about its limits, for the user.
    - `clocks_per_sample`: clocks from one input beat to the next. It is `None` for an FFT that
      takes each frame in a burst, and then makes its source wait.
    - `samples_per_clock`, `multiplier`, `max_multipliers`, `framing`, `packet_size`, `control`,
      `source`, `max_stall`, `bus_width`, `input_clock_frequency` and `trigger`: as the design keys
      of those names.
    - `device`: the part, with its `name`, `luts`, `multipliers` and `block_rams`, or `None`.
    - `restart_samples`: with a free-running source, the samples that a restart passes over.
    """

    def __post_init__(self) -> None:
        check_fields(self)
        check_chain(self)

    def __repr__(self) -> str:
        return f"<Design {self.name}: {' -> '.join(self.blocks)}>"

    def quantize(self, values: ArrayLike, *, clip: bool = False) -> Codes:
        """Return the input codes nearest to `values`, as `Model.process` takes them.

        `values` are real or complex floats, with a full scale of 1. A value of +1 gives the highest
        code, and a 1-bit input gets the signs. Raises `ZoomfftError` for an I or Q beyond +-1,
        unless `clip` lets it saturate as in a converter.
        """
        return quantized(self, values, clip=clip)

    def frequency_response(
        self, frequencies: ArrayLike | None = None, *, index: int | None = None
    ) -> Response:
        """Return the gain for a complex tone at each of the input's `frequencies`, in Hz.

        It is that of the mixers, the filters with their rounded taps, and any linear blocks of your
        own, ahead of the window. With the `index` of a bin in an output frame, it is that of this
        bin. By default the frequencies cover the input's band, or the bins near that one.

        If the chain begins by interpolating, a frequency beyond half the input rate stands for the
        image there. A real tone is two complex ones of half its amplitude, but bins behind a mixer
        read the whole. With several centres it is that of the first: see `channel`.

        It ends at the first FFT, or ahead of a block that is not linear. Raises `ZoomfftError` if
        the very first block is not.
        """
        return frequency_response(self, frequencies, index)

    def plot(self) -> "Figure":
        """Return a Matplotlib figure of its `frequency_response`, which Jupyter shows."""
        figure: Figure = notebook().design_figure(self)
        return figure

    def change(self, settings: Mapping[str, Any], held: Mapping[str, int] | None = None) -> Change:
        """Settings as `at` takes them, checked, and as the hardware holds them.

        The other settings have the values that are `held`, by default those after reset.
        """
        config = self.config
        held = config.resets if held is None else held
        tables, others = {}, {}
        for name, given in settings.items():
            if table := find_table(config, name):
                tables[table.name] = self._codes(table.name, given)
            else:
                others[name] = given
        values, centers = by_setting(config, others)
        values |= self._tuning_words(centers, held, {**held, **values})
        if len(self.history.path.cascades) > 1:
            self.with_values({**held, **values}).check_band()
        return Change(values, centers, tables)

    def _tuning_words(
        self, centers: Mapping[str, float], before: Mapping[str, int], after: Mapping[str, int]
    ) -> dict[str, int]:
        """For these centres, and for any whose mixer gets a new rate, which must not move it."""
        words: dict[str, int] = {}
        for setting in self.config.with_key("tuning_word"):
            mixer, number = self._mixer_with(setting), setting.channel or 0
            old_rate, rate = (self._mixer_rate(setting, values) for values in (before, after))
            if setting.name in centers or (rate != old_rate and not mixer.period):
                was = mixer.at(self.config.seen_by(mixer.stage, before))
                hertz = centers.get(setting.name, was.centers(old_rate)[number])
                self._check_center(setting, hertz, rate)
                words |= self.tuning(mixer, in_cycles(hertz, rate), number)
        return words

    def tuning(self, mixer: Mixer, cycles: Fraction, number: int = 0) -> dict[str, int]:
        """The fields of a config beat that set a centre to so many cycles a sample."""
        own = self.settings_of(mixer)
        return {own[name].name: value for name, value in mixer.tuning(cycles, number).items()}

    def _mixer_with(self, setting: Setting) -> Mixer:
        return next(mixer for mixer in self.mixers if mixer.stage == setting.stage)

    def _check_center(self, setting: Setting, hertz: float, rate: float) -> None:
        if self._is_undersampled(setting):
            return
        is_first = self.mixer and self.mixer.stage == setting.stage
        if is_first and rate == self.histories[0].input_rate:
            check_center(hertz, rate, up=self._mixer_with(setting).up)
        elif abs(hertz) > rate / 2:
            raise ZoomfftError(
                f"{setting.stage or 'the mixer'} gets {rate:.12g} S/s, so its center of "
                f"{hertz:.10g} Hz is out of reach. Give it one within +-{rate / 2:.12g} Hz."
            )

    def _mixer_rate(self, setting: Setting, values: Mapping[str, int]) -> float:
        """The samples a second that reach the mixer with this setting."""
        factor = 1.0
        for link in self.links:
            if isinstance(link.block, Mixer) and link.block.stage == setting.stage:
                return link.takes.history.output_rate / factor
            seen = self.config.seen_by(link.block.stage, values)
            for own in link.block.settings:
                if own.key == "decimation":
                    factor *= seen[own.key] / own.reset
        raise AssertionError(f"{setting.name} has no mixer")

    def _is_undersampled(self, setting: Setting) -> bool:
        return bool(self.zones and self.mixer and self.mixer.stage == setting.stage)

    def check_band(self) -> None:
        """Refuses a tuning at which later filters keep what earlier ones have not left clean."""
        for history in self.histories:
            for channel in range(len(self.centers)):
                path = history.path.for_channel(channel)
                if found := path.uncovered():
                    raise ZoomfftError(self._band_fault(history, path, *found))

    def _band_fault(self, history: History, path: Path, cascade: Cascade, used: Band) -> str:
        ahead = Path(path.steps[: path.steps.index(cascade) + 1])
        rate = history.input_rate / ahead.decimation
        low, high = (used.center - used.width / 2) * rate, (used.center + used.width / 2) * rate
        if cascade in path.behind_band.cascades:
            return (
                f"{cascade.stage} gets {low:.6g} to {high:.6g} Hz, and keeps clean only what is "
                f"within +-{cascade.passband * rate / 2:.6g} Hz. Tune nearer to 0 Hz ahead of it, "
                "or give it a wider passband."
            )
        first, last = cascade.stage, path.cascades[-1 - len(path.behind_band.cascades)].stage
        middle = path.middles[path.cascades.index(cascade)] * rate
        about = f" of {middle:.6g} Hz" if middle else ""
        return (
            f"{last} keeps {low:.6g} to {high:.6g} Hz of what {first} gives, which is clean only "
            f"within +-{cascade.passband * rate / 2:.6g} Hz{about}. Tune nearer to {middle:.6g} Hz "
            f"between them, or give {first} less decimation or a wider passband, or {last} a "
            "narrower one."
        )

    def _codes(self, name: str, numbers: Any) -> tuple[int, ...]:
        table, sizes = self.config.tables[name], self.config.allowed("fft_size")
        for block in self.chain:
            if (
                isinstance(block, Weighting)
                and block.stage == table.stage
                and table.key == "weights"
            ):
                return block.codes_for(numbers)
        if table.key == "window":
            weights = next(
                block.weights
                for block in self.largest.chain
                if isinstance(block, Window) and block.stage == table.stage
            )
            return weight_codes(table, numbers, weights, self.history, sizes)
        lowest = {own.name: own.allowed[0] for own in self.config.with_key("decimation")}
        cascade = next(
            cascade
            for history in self.at_point(Point(**lowest)).histories
            for cascade in history.path.cascades
            if cascade.stage == table.stage
        )
        rejection, in_decibels = self.targets.alias_rejection, self.history.decibels
        for block in self.chain:
            if isinstance(block, OverlapSave) and block.stage == table.stage:
                taps = taps_table(block.filter)._replace(stage=table.stage, prefixed=table.prefixed)
                return block.codes_for(
                    tap_codes(taps, numbers, cascade, rejection, in_decibels=in_decibels)
                )
        return tap_codes(table, numbers, cascade, rejection, in_decibels=in_decibels)

    def config_word(self, **settings: Any) -> int:
        """Return the integer to send on `s_axis_config_tdata` for these settings.

        The settings are those of `at`, without `taps` and `window`, and `resync=True` sets the
        NCO's phase accumulator to zero. `enable=False` stops a core that has `runtime.enable`.
        A setting that is not named has its value after reset.
        Raises `ZoomfftError` if the design does not have a setting, or does not allow its value.
        """
        change = self.change(settings)
        for name in change.tables:
            raise ZoomfftError(
                f"a config beat has no room for the {name}. Load reload_words({name}=...) first."
            )
        word = self.config.pack(**change.values)
        self.config.unpack(word)  # refuses a design that has no config stream
        return word

    def reload_words(self, taps: Any = None, *, window: Any = None, **tables: Any) -> list[int]:
        """Return the signed integers to send on `s_axis_reload`, one for each beat.

        `taps` are real numbers for the last filter, with that of the newest sample first. A short
        list is filled up with zeros. `window` has the `window_taps * fft_size` weights of the
        largest size, with that of the oldest sample first. For an output in dB, both may have any
        gain: they are scaled, so that a tone still reads its level and does not saturate.

        If the core can load both, the result has the taps and then the window, and one that is not
        given is as after reset. Where two stages can load such a table, begin its keyword with the
        stage's name, as in `coarse_taps`.

        Raises `ZoomfftError` if the design cannot load that table, if the numbers do not fit it, or
        if the taps pass a wider band than the filters before them keep clean and flat.
        """
        given = {"taps": taps, "window": window} | tables
        if not (given := {name: values for name, values in given.items() if values is not None}):
            raise ZoomfftError("give the taps or the window to load.")
        return self.config.join(self.change(given).tables)

    def at(self, **settings: Any) -> "Design":
        """Return the design as it behaves at these run-time settings.

        Any call that takes a design takes the result. A setting that is not named keeps its value.

        - `center`: in Hz. With several centres, give a list, or name one, as in `center_1`.
        - `phase`: in cycles, where 1 is 360 degrees. Several are given in the same way.
        - `decimation`, `fft_size`, `power_frames`: one of the values in the design key `runtime`.
        - `inverse`: true or false, if the design has `inverse="per-frame"`.
        - `weights`: one for each place of a frame, real or complex as the design's own are.
        - `taps`, `window`: real numbers, as for `reload_words`. The result then has no `targets`.

        Where two stages have the same setting, begin it with the stage's name, as in `lo_center`.

        Raises `ZoomfftError` if the design does not have a setting, or does not allow its value.
        """
        change = self.change(settings)
        if change.values.get(ENABLE.name) == 0:
            raise ZoomfftError("a core that is stopped gives no output. Leave out enable.")
        design = self.with_values(self.config.resets | change.values).with_tables(change.tables)
        zones = list(self.zones)
        for name, hertz in change.centers.items():
            if self._is_undersampled(self.config[name]):
                number, rate = self.config[name].channel or 0, self.histories[0].input_rate
                zones[number] = round(hertz / rate - design.mixers[0].cycles[number])
        design = replace(design, zones=tuple(zones))
        if design == self:
            return self
        return replace(design, requested=Requested(), requirement=design._requirement_now())

    def _requirement_now(self) -> Mapping[str, Any]:
        """Its stored keys, with those that are settings at their values after reset."""
        keys: dict[tuple[str, str], object] = {}
        centers: dict[str, list[float]] = {}
        for setting in self.config:
            if setting.allowed:
                keys[setting.stage, setting.key] = setting.reset
                # With the earlier value after reset, which the user need not have listed.
                allowed = [written(run) if run[1:] else run[0] for run in runs(setting.allowed)]
                keys[setting.stage, f"runtime.{setting.key}"] = allowed
            elif setting.key == "tuning_word":
                mixer, number = self._mixer_with(setting), setting.channel or 0
                rate = self._mixer_rate(setting, self.config.resets)
                above = self.zones[number] if self._is_undersampled(setting) else 0
                if (cycles := mixer.cycles[number] + above).denominator <= mixer.period:
                    keys[setting.stage, "center_ratio"] = list(cycles.as_integer_ratio())
                else:
                    hertz = mixer.centers(rate)[number] + above * rate
                    centers.setdefault(setting.stage, []).append(hertz)
        keys |= {(stage, "center"): own if own[1:] else own[0] for stage, own in centers.items()}
        for setting in self.config.with_key("fft_size"):  # it takes the place of a resolution
            factors = {own.stage: own.decimation for own in self.history.path.cascades}
            keys[setting.stage, "resolution"] = None
            for stage in open_filters(self.requirement):
                keys[stage, "decimation"] = factors.get(stage, 1)
        if self.fft and self.fft.direction == Direction.INVERSE:
            keys[self.fft.stage, "inverse"] = True
        return with_stage_keys(self.requirement, keys)

    def with_values(self, values: Mapping[str, int]) -> "Design":
        """Like `at`, for every field of a config beat as a number."""
        if values == self.config.resets:
            return self
        chain = (block.at(self.config.seen_by(block.stage, values)) for block in self.chain)
        return replace(self, chain=tuple(chain))

    def with_tables(self, tables: Mapping[str, tuple[int, ...]]) -> "Design":
        """Like `at`, for the codes of each table. Those carry no figures."""
        if not tables:
            return self
        chain = []
        for link in self.links:
            codes = tables.get(self.tables_read.get(link.name, ""))
            chain.append(link.block if codes is None else link.block.loaded(codes))
        return replace(self, chain=tuple(chain), targets=NO_FIGURES)

    @property
    def point(self) -> Point:
        """Its values after reset, of the settings that restart the chain."""
        return self.config.point(self.config.resets)

    def at_point(self, point: Point) -> "Design":
        """Like `at`, for a `Point`. Values for settings that it lacks are ignored."""
        resets = self.config.resets
        return self.with_values(resets | {n: v for n, v in point.values.items() if n in resets})

    @cached_property
    def largest(self) -> "Design":
        """At its largest `fft_size`, which is what the hardware is built for."""
        return self.at_point(Point(fft_size=max(self.config.allowed("fft_size"), default=None)))
