"""The manual's timing diagrams. Each is a small core in Amaranth's simulator, seen at its ports."""

import re
from collections.abc import Callable, Iterable
from itertools import groupby
from typing import Any

import schemdraw
from amaranth.sim import Simulator
from schemdraw.logic import TimingDiagram

import zoomfft
from zoomfft.hdl.bus.shell import Shell
from zoomfft.reports.plotting import GREY, INK, RED

#: The value of each port in one clock.
Clock = dict[str, int]
#: Gives the inputs from the clock's number, and from the samples and config beats taken so far.
Driver = Callable[[int, int, int], Clock]

IN, CONFIG, OUT = "s_axis_data_t", "s_axis_config_t", "m_axis_data_t"
FFT = {"core": "fft", "input_width": 8, "dynamic_range": 40}


def simulate(keys: dict[str, Any], driver: Driver, clocks: int) -> list[Clock]:
    """Clock 0 is the first after reset. The sink is ready unless the driver says otherwise."""
    shell, trace = Shell(zoomfft.design(**keys)), []
    pins = shell.signals

    async def bench(context: Any) -> None:
        def tick() -> None:
            context.set(pins["aclk"], 1)
            context.set(pins["aclk"], 0)

        tick()
        for clock in range(clocks):
            inputs = driver(clock, len(beats(trace, IN)), len(beats(trace, CONFIG)))
            for name, value in ({"aresetn": 1, f"{OUT}ready": 1} | inputs).items():
                context.set(pins[name], value)
            trace.append({name: context.get(pin) for name, pin in pins.items()})
            tick()

    simulator = Simulator(shell)
    simulator.add_testbench(bench)
    simulator.run()
    return trace


def beats(trace: list[Clock], stream: str) -> list[int]:
    """The clocks in which a beat passed."""
    return [n for n, now in enumerate(trace) if now.get(f"{stream}valid") and now[f"{stream}ready"]]


def cell(trace: list[Clock], clock: int, port: str) -> int | str | None:
    """A level, a label, or None where the port has no meaning."""
    now, stream = trace[clock], port[: port.rfind("_t") + 2]
    if port.endswith(("valid", "ready")) or port.startswith("event_"):
        return now[port]
    if not now[f"{stream}valid"]:
        return 0 if port.endswith("last") else None
    if port in (f"{IN}data", f"{OUT}data"):
        return f"{'x' if stream == IN else 'y'}{len(beats(trace[:clock], stream))}"
    return now[port] if port.endswith("last") else str(now[port])


def diagram(trace: list[Clock], ports: Iterable[str], first: int = 0) -> str:
    """As SVG. A long time in which nothing moves is cut out, and the clocks' numbers show it."""
    rows = {port: [cell(trace, clock, port) for clock in range(len(trace))] for port in ports}
    shown: list[int | None] = []
    for _, group in groupby(range(first, len(trace)), lambda n: [row[n] for row in rows.values()]):
        still = list(group)
        shown += still if len(still) <= 4 else [still[0], None, still[-1]]
    numbers = ["" if clock is None else str(clock) for clock in shown]
    signals = [
        {"data": numbers, "fontsize": 9, "color": GREY},
        {"name": "aclk", "wave": "p" + "".join(".|"[n is None] for n in shown[1:])},
        *(_wave(port, row, shown) for port, row in rows.items()),
    ]
    drawing = schemdraw.Drawing(canvas="svg", show=False)
    drawing.config(bgcolor="white", font="Arial, sans-serif", margin=0.4)
    picture = {"signal": signals, "config": {"hscale": 0.72}}
    drawing.add(TimingDiagram(picture, namecolor=INK, datafontsize=10, risetime=0.08, ygap=0.2))
    svg = drawing.get_imagedata("svg").decode()
    # Not every viewer obeys a background that is only a style.
    svg = svg.replace(">", '><rect x="-50%" y="-50%" width="200%" height="200%" fill="#fff"/>', 1)
    # Schemdraw numbers its clip paths through a whole process, and a diagram has only one.
    return re.sub(r"clip\d+", "clip", svg) + "\n"


def _wave(port: str, row: list[int | str | None], shown: list[int | None]) -> dict[str, Any]:
    wave, labels, before = "", [], object()
    for clock in shown:
        if clock is None or row[clock] == before:
            wave += ".|"[clock is None]
            continue
        before = row[clock]
        wave += "x" if before is None else "=" if isinstance(before, str) else str(before)
        labels += [before] * isinstance(before, str)
    color = RED if port.startswith("event_") else INK
    return {"name": port, "wave": wave, "data": labels, "color": color}


def ports(stream: str, names: str) -> list[str]:
    return [stream + name for name in names.split()]


def until_done(trace: list[Clock]) -> list[Clock]:
    return trace[: max(beats(trace, OUT) + beats(trace, IN)) + 2]


def frame() -> str:
    def driver(clock: int, samples: int, _: int) -> Clock:
        return {f"{IN}valid": samples < 8 and clock not in (0, 4)}

    trace = until_done(simulate(FFT | {"fft_size": 8, "order": "centered"}, driver, 80))
    return diagram(trace, ports(IN, "valid ready data") + ports(OUT, "valid ready data user last"))


def stall() -> str:
    def driver(clock: int, *_: int) -> Clock:
        return {f"{IN}valid": 1, f"{OUT}ready": not 23 <= clock < 27}

    mixer = {"core": "mixer", "sample_rate": 8, "center": 1, "dynamic_range": 40}
    shown = ports(IN, "valid ready data") + ports(OUT, "valid ready data")
    return diagram(simulate(mixer, driver, 32), shown, first=20)


def packet() -> str:
    def driver(clock: int, samples: int, _: int) -> Clock:
        return {f"{IN}valid": clock > 0 and samples < 13, f"{IN}last": samples in (4, 12)}

    trace = simulate(FFT | {"fft_size": 8, "framing": "packet"}, driver, 80)
    shown = [*ports(IN, "valid ready data last"), "event_tlast_unexpected"]
    return diagram(until_done(trace), shown + ports(OUT, "valid last"))


def restart() -> str:
    def driver(clock: int, samples: int, configs: int) -> Clock:
        sends = clock >= 9 and not configs
        offers = clock > 0 and (samples < 8 or (configs and samples < 11))
        return {f"{IN}valid": offers, f"{CONFIG}valid": sends, f"{CONFIG}data": 16}

    trace = simulate(FFT | {"fft_size": 8, "runtime": {"fft_size": [8, 16]}}, driver, 200)
    shown = ports(CONFIG, "valid ready data") + ports(IN, "valid ready data")
    return diagram(until_done(trace), shown + ports(OUT, "valid last"), first=6)


DIAGRAMS = {"frame": frame, "stall": stall, "packet": packet, "restart": restart}
