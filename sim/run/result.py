"""What a simulation found: as data, as text and as JUnit XML."""

import textwrap
from dataclasses import asdict, dataclass, field
from typing import Any, Literal
from xml.etree import ElementTree

from zoomfft.model.support.notebook import Shown


@dataclass(frozen=True)
class Check:
    """The outcome of one check in a simulation."""

    name: str
    """The check's name, such as `"full rate"`. Your own samples run as `"recording"`."""
    status: Literal["passed", "failed", "not run"]
    """A check is `"not run"` if an earlier one failed, or if it was skipped for time."""
    reason: str = ""
    """Why it failed, or why it was not run. It is empty if the check passed."""
    samples: int = 0
    """The number of input samples that the core took."""
    beats: int = 0
    """The number of output beats that matched the model."""
    clocks: int = 0
    """The number of clocks that were simulated."""
    seconds: float = 0.0
    """The processor time that the check took in the simulator."""


@dataclass(frozen=True)
class Point:
    """A coverage point: a corner case, and how often the simulation was seen to meet it."""

    name: str
    """The corner case, such as `"saturation"`."""
    status: Literal["covered", "not covered", "cannot occur"]
    """A point that is `"not covered"` does not fail the run."""
    count: int
    """How often the core met the case."""
    detail: str
    """What was counted, or why the case cannot occur."""


@dataclass(frozen=True)
class Result(Shown):
    """What `zoomfft.simulate` found.

    A wrong core raises no error, so test `passed`. Test `complete` too if nothing may be skipped.
    `text()` gives a report to print.
    """

    name: str
    """The name of the Verilog module that was simulated."""
    simulator: str
    """The simulator that ran `checks`: `"verilator"` or `"icarus"`."""
    version: str
    """The version of that simulator."""
    seed: int
    """The random seed. The same design, simulator and seed repeat a run exactly."""
    checks: tuple[Check, ...]
    """A `Check` for each check that applies to the design, including any that did not run."""
    coverage: tuple[Point, ...]
    """A `Point` for each corner case that the simulation counts."""
    frames: int | None
    """The number of whole frames that matched. It is None for a core without frames."""
    latency: int | None
    """The clocks from the last sample that the first output needs, to that output.

    It is measured with a sink that is always ready. It is None if it was not measured.
    """
    clocks_per_frame: int | None
    """The clocks from one frame to the next; for power, from one FFT to the next.

    It is measured like `latency`. It is None if it was not measured, or if there are no frames.
    """
    sample_interval: int
    """While timing was measured, an input beat was offered once in this many clocks."""
    notes: tuple[str, ...]
    """Further remarks, such as where your own core differs from the design's timing."""
    failure: str | None
    """What went wrong, and how to repeat it. It is None if the run passed."""
    log: str | None
    """The path of the simulator's log, or None if it was not kept.

    It is kept if you give `output`, ask for `waves`, or a check fails.
    """
    waves: str | None
    """The path of the waveform file, or None without `waves=True`."""
    omissions: tuple[str, ...] = ()
    """What was skipped, shortened or waived, and by how much."""
    x_checks: tuple[Check, ...] = ()
    """The checks of the short run on Icarus that follows Verilator's, to look for X values.

    They are not counted in `frames`, `samples`, `beats` or `clocks`.
    """
    netlist: str | None = None
    """The synthesis target whose netlist ran. It is None if the Verilog ran as written."""
    inapplicable: dict[str, str] = field(default_factory=dict)
    """For each built-in check that does not apply to the design, by its name: why not."""
    first_wrong_block: str | None = None
    """After a failure: the first of `Design.blocks` whose output differs, if one was found."""

    def __repr__(self) -> str:
        return f"<Result of {self.name} on {self.simulator}: {textwrap.shorten(self.verdict, 160)}>"

    @property
    def passed(self) -> bool:
        """True if no check failed. Some may have been skipped: see `complete`."""
        return self.failure is None

    @property
    def complete(self) -> bool:
        """True if every check ran at full length, and there are no `omissions`."""
        checks = (*self.checks, *self.x_checks)
        return not self.omissions and all(check.status != "not run" for check in checks)

    @property
    def verdict(self) -> str:
        """The outcome in words. It begins with `PASS:`, `PASS (partial):` or `FAIL:`."""
        where = f"on Yosys's {self.netlist} netlist, " if self.netlist else ""
        if not self.passed:
            return f"FAIL: {where}{self.failure}"
        frames = ""
        if self.frames is not None:
            frames = " in 1 frame" if self.frames == 1 else f" in {self.frames:,} frames"
        matched = f"{where}{self.beats:,} beats{frames} match the model bit for bit"
        if self.complete:
            return f"PASS: {matched}."
        return f"PASS (partial): {matched}, but {'; '.join(self.omissions)}."

    @property
    def samples(self) -> int:
        """The number of input samples that the core took, in all `checks`."""
        return sum(check.samples for check in self.checks)

    @property
    def beats(self) -> int:
        """The number of output beats that matched the model, in all `checks`."""
        return sum(check.beats for check in self.checks)

    @property
    def clocks(self) -> int:
        """The number of clocks that were simulated, in all `checks`."""
        return sum(check.clocks for check in self.checks)

    def as_dict(self) -> dict[str, Any]:
        """Return every field and property in a dictionary, ready for `json.dumps`."""
        derived = ("passed", "complete", "verdict", "samples", "beats", "clocks")
        return {name: getattr(self, name) for name in derived} | asdict(self)

    def text(self) -> str:
        """Return a report of the checks, the coverage and the timing, with the verdict last."""
        lines = [f"{self.name} on {self.simulator} {self.version}, seed {self.seed}", "", "Checks"]
        lines += map(_check_row, self.checks)
        lines += [_row(name, "n/a", None, why) for name, why in self.inapplicable.items()]
        if self.x_checks:
            lines += ["", "A short run on icarus, for X", *map(_check_row, self.x_checks)]
        if self.coverage:
            lines += ["", "Coverage"]
        for point in self.coverage:
            possible = point.status != "cannot occur"
            lines.append(
                _row(point.name, point.status, point.count if possible else None, point.detail)
            )
        if self.latency is not None:
            period = f", {self.clocks_per_frame:,} a frame" if self.clocks_per_frame else ""
            pace = "clock" if self.sample_interval == 1 else f"{self.sample_interval:,} clocks"
            lines += [
                "",
                f"Offered input every {pace}: {self.latency:,} clocks of latency{period}.",
            ]
        lines += [f"Note: {note}" for note in self.notes]
        files = {"Log": self.log, "Waves": self.waves}
        lines += [f"{kind}: {path}" for kind, path in files.items() if path]
        return "\n".join([*lines, "", self.verdict])

    def junit(self) -> str:
        """Return JUnit XML for a CI server, with one test case for each check."""
        cases = [(self.simulator, check) for check in self.checks]
        cases += [("icarus", check) for check in self.x_checks]
        if self.passed and not self.complete:
            # A server shows only the cases, and one that was shortened would look whole.
            cases.append((self.simulator, Check("everything ran", "not run", self.verdict)))
        statuses = [check.status for _, check in cases]
        prefix = ".".join(filter(None, ["zoomfft", self.name, self.netlist]))
        suites = ElementTree.Element("testsuites")
        suite = ElementTree.SubElement(
            suites,
            "testsuite",
            name=f"{prefix}.{self.simulator}",
            tests=str(len(statuses)),
            failures=str(statuses.count("failed")),
            errors="0",
            skipped=str(statuses.count("not run")),
            time=f"{sum(check.seconds for _, check in cases):.3f}",
        )
        properties = ElementTree.SubElement(suite, "properties")
        for name in ("simulator", "version", "seed", "verdict"):
            ElementTree.SubElement(
                properties, "property", name=name, value=str(getattr(self, name))
            )
        for simulator, check in cases:
            case = ElementTree.SubElement(
                suite,
                "testcase",
                classname=f"{prefix}.{simulator}",
                name=check.name,
                time=f"{check.seconds:.3f}",
            )
            if check.status == "failed":
                ElementTree.SubElement(case, "failure", message=check.reason).text = self.failure
            elif check.status == "not run":
                ElementTree.SubElement(case, "skipped", message=check.reason)
        ElementTree.SubElement(suite, "system-out").text = self.text()
        ElementTree.indent(suites)
        return ElementTree.tostring(suites, encoding="unicode", xml_declaration=False) + "\n"


def _check_row(check: Check) -> str:
    if check.status == "not run":
        return _row(check.name, check.status, None, check.reason)
    return _row(check.name, check.status, check.beats, f"beats in {check.clocks:,} clocks")


def _row(name: str, status: str, count: int | None, detail: str) -> str:
    number = "" if count is None else f"{count:,}"
    return f"  {name:<26} {status:<12}{number:>10} {detail}"
