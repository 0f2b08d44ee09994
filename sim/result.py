"""What a simulation found: as data, as text and as JUnit XML."""

from dataclasses import asdict, dataclass
from typing import Any, Literal
from xml.etree import ElementTree


@dataclass(frozen=True)
class Check:
    name: str
    status: Literal["passed", "failed", "not run"]
    #: Why it failed, or why it was not run.
    reason: str = ""
    samples: int = 0
    beats: int = 0
    clocks: int = 0
    #: Of processor time, in the simulator.
    seconds: float = 0.0


@dataclass(frozen=True)
class Point:
    """A corner case, and how often the simulation was seen to meet it."""

    name: str
    status: Literal["covered", "not covered", "cannot occur"]
    count: int
    #: What was counted, or why it cannot occur.
    detail: str


@dataclass(frozen=True)
class Result:
    name: str
    simulator: str
    version: str
    seed: int
    checks: tuple[Check, ...]
    coverage: tuple[Point, ...]
    #: Whole frames compared; None for a core without frames.
    frames: int | None
    #: Measured with a ready sink and a sample every `sample_interval` clocks; None if not seen.
    latency: int | None
    clocks_per_frame: int | None
    sample_interval: int
    #: More about the omissions, such as where a user's core differs from the stated timing.
    notes: tuple[str, ...]
    #: What went wrong and how to see it again; None if nothing did.
    failure: str | None
    log: str | None
    waves: str | None
    #: What was skipped, shortened or waived, and by how much.
    omissions: tuple[str, ...] = ()
    #: The short run on Icarus that follows Verilator's. It is no part of the totals.
    x_checks: tuple[Check, ...] = ()
    #: The target whose netlist ran; None for the Verilog as written.
    netlist: str | None = None

    @property
    def passed(self) -> bool:
        return self.failure is None

    @property
    def complete(self) -> bool:
        """Whether everything ran, at full length."""
        checks = (*self.checks, *self.x_checks)
        return not self.omissions and all(check.status != "not run" for check in checks)

    @property
    def verdict(self) -> str:
        """It begins `PASS:` only if everything ran."""
        where = f"on Yosys's {self.netlist} netlist, " if self.netlist else ""
        if not self.passed:
            return f"FAIL: {where}{self.failure}"
        frames = (
            "" if self.frames is None else f" in {self.frames:,} frame{'s' * (self.frames != 1)}"
        )
        matched = f"{where}{self.beats:,} beats{frames} match the model bit for bit"
        if self.complete:
            return f"PASS: {matched}."
        return f"PASS (partial): {matched}, but {'; '.join(self.omissions)}."

    @property
    def samples(self) -> int:
        """Input samples that the core took."""
        return sum(check.samples for check in self.checks)

    @property
    def beats(self) -> int:
        """Output beats that matched the model."""
        return sum(check.beats for check in self.checks)

    @property
    def clocks(self) -> int:
        return sum(check.clocks for check in self.checks)

    def as_dict(self) -> dict[str, Any]:
        """Every field and total, ready for `json.dumps`."""
        derived = ("passed", "complete", "verdict", "samples", "beats", "clocks")
        return {name: getattr(self, name) for name in derived} | asdict(self)

    def text(self) -> str:
        """A report to read, with the verdict last."""
        lines = [f"{self.name} on {self.simulator} {self.version}, seed {self.seed}", "", "Checks"]
        lines += map(_check_row, self.checks)
        if self.x_checks:
            lines += ["", "A short run on icarus, for X", *map(_check_row, self.x_checks)]
        lines += ["", "Coverage"] if self.coverage else []
        for point in self.coverage:
            possible = point.status != "cannot occur"
            lines.append(_row(point, point.count if possible else None, point.detail))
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
        """One test case for each check, for a CI server."""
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
        return _row(check, None, check.reason)
    return _row(check, check.beats, f"beats in {check.clocks:,} clocks")


def _row(item: Check | Point, count: int | None, detail: str) -> str:
    number = "" if count is None else f"{count:,}"
    return f"  {item.name:<27}{item.status:<12}{number:>10} {detail}"
