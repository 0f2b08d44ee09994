"""The C header reads a damaged dump as the model gave it, and knows each bin's Hz and dBFS."""

import shutil
import subprocess

import numpy as np
import pytest

import zoomfft
from zoomfft.model.bus_format import Layout, packets_of
from zoomfft.sim.delivery import contents

SMALL = {"input_width": 10, "dynamic_range": 40, "sample_rate": 1024, "bus_width": 32}
FFT, TUNED = {"core": "fft", "fft_size": 32}, {"center": 160, "fft_size": 32}
#: The keys; the settings; and what `bin_hertz` takes beyond the index.
KINDS = {
    "zoom": (
        TUNED
        | {"decimation": 8, "order": "centered", "control": "axi-lite", "bus_width": 1024}
        | {"runtime": {"decimation": [8, 16], "fft_size": [16, 32], "enable": True}},
        {"decimation": 16, "fft_size": 16},
        ", ZOOM_CENTER, 16",
    ),
    "double": (FFT | {"order": "reversed", "scaling": "block", "window": "hann"}, {}, ""),
    "powers": (FFT | {"input_type": "real", "power": "average", "output_width": 20}, {}, ""),
    "lanes": (
        FFT
        | {"input_type": "real", "samples_per_clock": 8, "fft_size": 64}
        | {"power": "average", "power_format": "db"},
        {},
        "",
    ),
    "moved": (
        {
            "input_type": "complex",
            "chain": [
                {"block": "filter", "decimation": 2},
                {"block": "mixer", "center": [-80, 48]},
                {"block": "fft", "fft_size": 32},
            ],
        },
        {},
        ", p.channel ? MOVED_CENTER_1 : MOVED_CENTER_0, MOVED_MIDDLE_0",
    ),
    "polar": ({"chain": [{"block": "fft", "fft_size": 32}, {"block": "polar"}]}, {}, ""),
    "kept": (
        {"chain": [{"block": "fft", "fft_size": 32}, {"block": "select", "keep": ["9:16", "1:7"]}]},
        {},
        "",
    ),
    "samples": (
        {"core": "mixer", "center": [224, 100], "packet_size": 5, "bus_width": 128},
        {},
        None,
    ),
}
#: On a bin of each.
HERTZ, DBFS = 160, -8
STRICT = ["-Wall", "-Wextra", "-pedantic", "-Wconversion", "-Wshadow", "-Werror"]
COMPILERS = {"c99": ["gcc", "-std=c99"], "c++": ["g++", "-x", "c++", "-std=c++11"]}

READER = """
#include "{name}.regs.h"
static void read_{name}(const uint8_t *dump, size_t size)
{{
    {name}_packet p;
    size_t offset = 0;
    uint32_t n;
    while ({name}_unpack(dump, size, &offset, &p))
        for (n = 0; n < p.count * {channels}; n++)
            printf("%zu %u %d %lld %.17g %.17g %.17g\\n", p.skipped, p.number, p.channel,
                   (long long){name}_code(&p, n, {part}), {real}, {bins});
    printf("%zu 0 0 0 0 0 0\\n", p.skipped);
}}
"""
MAIN = """
int main(int count, char **words)
{{
    size_t size = (size_t)atol(words[count - 1]);
    uint8_t *dump = (uint8_t *)malloc(size);
    if (fread(dump, 1, size, stdin) != size)
        return 1;
{calls}
    free(dump);
    return 0;
}}
"""


@pytest.fixture(scope="module")
def designs():
    return {name: zoomfft.design(name=name, **SMALL | own[0]) for name, own in KINDS.items()}


@pytest.fixture(scope="module")
def sources(designs, tmp_path_factory):
    folder, text = tmp_path_factory.mktemp("c"), "#include <stdio.h>\n#include <stdlib.h>\n"
    with pytest.MonkeyPatch.context() as patch:
        for slow in ("why_not_measured", "why_no_vectors", "generate"):
            patch.setattr(contents, slow, lambda design: "Left out, for time.")
        for name, design in designs.items():
            (folder / f"{name}.regs.h").write_text(contents.contents(design)[f"{name}.regs.h"])
            bins = f"{name}_bin_hertz(&p, n{KINDS[name][2]}), {name}_bin_dbfs(&p, n)"
            real = f"{name}_value(&p, n, 0)"
            if design.history.polar:
                real += f" * cos({2 * np.pi} * {name}_value(&p, n, 1))"
            text += READER.format(
                real=real,
                name=name,
                channels=Layout.of(design).channels,
                part=int(design.output_complex),
                bins=bins if design.fft_size else "0.0, 0.0",
            )
    calls = [f"if (atoi(words[1]) == {n}) read_{own}(dump, size);" for n, own in enumerate(KINDS)]
    (folder / "main.c").write_text(text + MAIN.format(calls="\n".join(calls)))
    return folder


@pytest.fixture(scope="module", params=COMPILERS)
def program(request, sources):
    command = [*COMPILERS[request.param], *STRICT, "-fsanitize=address,undefined"]
    if not shutil.which(command[0]):
        pytest.skip(f"needs {command[0]}")
    command += ["-fno-sanitize-recover", "main.c", "-o", request.param, "-lm"]
    done = subprocess.run(command, cwd=sources, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return sources / request.param


@pytest.mark.parametrize("name", KINDS)
def test_c_reads_the_whole_packets(designs, program, name):
    design = designs[name].at(**KINDS[name][1])
    time = np.arange(design.samples_for(4 if design.fft_size else 20)) / design.sample_rate
    tone = 512 * 10 ** (DBFS / 20) * np.exp(2j * np.pi * HERTZ * time)
    samples = tone[:, None].view(float) if design.input_complex else tone.real
    output = zoomfft.Model(design).run(np.rint(samples).astype(int))
    layout, packets = Layout.of(design), packets_of(output)
    each = len(packets) // 4
    first, last = ([layout.pack(own) for own in packets[n * each :][:each]] for n in (0, 3))
    middle = [layout.pack(own) + bytes(12) for own in packets[each : 3 * each]]
    dump = b"".join([first[-1][3:], *middle, last[0][:-1]])
    arguments = [program, str(list(KINDS).index(name)), str(len(dump))]
    printed = subprocess.run(arguments, input=dump, capture_output=True, check=True).stdout
    *rows, end = np.loadtxt(printed.splitlines())
    skipped, numbers, channels, codes, values, hertz, levels = np.transpose(rows)

    assert (skipped[0], skipped[-1], end[0]) == (len(first[-1]) - 3, 0, len(last[0]) + 11)
    assert np.array_equal(numbers, np.repeat([1, 2], len(rows) // 2))
    wanted = slice(1, 3) if design.fft_size else slice(5, 15)
    parts = output.codes[..., 1] if design.output_complex else output.codes
    assert np.array_equal(codes, parts[wanted].ravel())
    assert values == pytest.approx(output.values[wanted].real.ravel(), rel=1e-12)
    if design.fft_size:
        assert hertz == pytest.approx(np.tile(design.frequencies.ravel(), 2), abs=1e-9)
        peak = levels.argmax()
        assert (hertz[peak], channels.max()) == (pytest.approx(HERTZ), design.output_channels - 1)
        assert levels[peak] == pytest.approx(DBFS, abs=0.1)
