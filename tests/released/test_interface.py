"""Every name in interface.toml still works. Additions pass, and removals fail."""

import inspect
import json
import pkgutil
import re
import shlex
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest

import zoomfft
from zoomfft.cli import main

HERE = Path(__file__).parent
RELEASED = tomllib.loads((HERE / "interface.toml").read_text())


def each(table):
    return pytest.mark.parametrize(
        ("name", "released"), RELEASED[table].items(), ids=RELEASED[table]
    )


def breaks(function, signature):
    """What a call written for `signature` would trip over. A default of ... stands for any."""
    old = inspect.signature(eval(f"lambda {signature[1:-1]}: None")).parameters
    new = inspect.signature(function).parameters
    faults = [
        f"{name} is new and has no default"
        for name, now in new.items()
        if name not in old and now.default is now.empty and "*" not in str(now)
    ]
    for place, (name, was) in enumerate(old.items()):
        now = new.get(name)
        if now is None:
            faults.append(f"{name} is gone")
        elif now.kind not in (was.kind, now.POSITIONAL_OR_KEYWORD):
            faults.append(f"{name} is now {now.kind.description}")
        elif was.kind < was.VAR_POSITIONAL and list(new).index(name) != place:
            faults.append(f"{name} has moved")
        elif was.default is not was.empty and (
            now.default is now.empty or was.default not in (..., now.default)
        ):
            faults.append(f"{name} has another default")
    return faults


@pytest.mark.parametrize(
    ("function", "fault"),
    [
        (lambda a, b=1, d=0, *, c=2, e=0, **more: None, None),
        (lambda a, b=1: None, "c is gone"),
        (lambda a, *, b=1, c=2: None, "b is now keyword-only"),
        (lambda a, d=0, b=1, *, c=2: None, "b has moved"),
        (lambda a, b=1, *, c=3: None, "c has another default"),
        (lambda a, b=1, *, c=2, d: None, "d is new and has no default"),
    ],
)
def test_only_additions_keep_a_signature(function, fault):
    assert breaks(function, "(a, b=1, *, c=2)") == ([fault] if fault else [])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The released designs, a tone with a radio frequency, and its mix with I and Q swapped."""
    from zoomfft.recordings import write_codes

    folder = shutil.copytree(HERE / "format_1", tmp_path_factory.mktemp("interface") / "files")
    tone = np.rint(9000 * np.cos(2 * np.pi * 9100 / 48000 * np.arange(4000))).astype(int)
    np.save(folder / "tone.npy", tone)
    about = {"width": 16, "scale": 2**-15, "sample_rate": 48000, "is_complex": False}
    write_codes(folder / "tone.sigmf", [tone], rf_frequency=1e8, **about)
    mixed = zoomfft.Model(zoomfft.load(folder / "mixer_real.json")).process(tone)
    np.save(folder / "turned.npy", mixed[:, ::-1])
    return folder


@pytest.fixture(autouse=True)
def in_folder(folder, monkeypatch, private_cache):
    monkeypatch.chdir(folder)


def skip_without_the_tool(message):
    if "installed" in message:
        pytest.skip(message)


@each("exports")
def test_exports(name, released):
    module = pkgutil.resolve_name(name)
    assert [word for word in released.split() if word not in module.__all__] == []
    assert [word for word in released.split() if not hasattr(module, word)] == []


@each("signatures")
def test_signatures(name, released):
    assert breaks(pkgutil.resolve_name(name), released) == []


def test_version_and_errors(capsys):
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out == f"zoomfft {zoomfft.__version__}\n"
    assert issubclass(pkgutil.resolve_name("zoomfft.sim.scoreboard:Mismatch"), AssertionError)
    with pytest.raises(zoomfft.ZoomfftError):
        zoomfft.load("absent.json")
    assert main(["design", "absent.json", "--json"]) == 2
    assert "error" in json.loads(capsys.readouterr().out)


@each("attributes")
def test_attributes(name, released):
    names = {
        "zoomfft": zoomfft,
        "recordings": pkgutil.resolve_name("zoomfft.recordings"),
        "scoreboard": pkgutil.resolve_name("zoomfft.sim.scoreboard"),
        "analysis": pkgutil.resolve_name("zoomfft.model.analysis"),
        "zoom": zoomfft.load("zoom_double_memory.json"),
        "mixer": zoomfft.load("mixer_real.json"),
        "board": zoomfft.design(core="fft", fft_size=8, input_type="real", bus_width=32),
        "tone": np.load("tone.npy"),
    }
    try:
        names["it"] = eval(released["made_by"], names)
    except zoomfft.ZoomfftError as error:
        skip_without_the_tool(str(error))
        raise
    for path in released.keys() - {"made_by"}:
        owner = eval(path, names)
        for attribute, signature in re.findall(r"(\w+)(\(.*?\))?", released[path]):
            assert hasattr(owner, attribute), f"{path}.{attribute} is gone"
            if signature:
                assert breaks(getattr(owner, attribute), signature) == [], f"{path}.{attribute}"
            else:
                assert not inspect.ismethod(getattr(owner, attribute)), f"{path}.{attribute}"


@each("flags")
def test_flags(name, released, capsys):
    with pytest.raises(SystemExit):
        main([name, "--help"])
    headings = re.findall(r"^  (-\S+(?: \S+)*)", capsys.readouterr().out, re.MULTILINE)
    listed = re.findall(r"(?<!\S)--?[\w-]+", " ".join(headings))
    wanted = [
        flag for word in released.split() for flag in RELEASED["groups"].get(word, word).split()
    ]
    assert [flag for flag in wanted if flag not in listed] == []


def at(value, path):
    """An item of a list is picked by its index, or by its `name`."""
    for part in filter(None, path.split(".")):
        if isinstance(value, list):
            value = {item.get("name"): item for item in value} | dict(enumerate(value))
        value = value[int(part) if part.isdigit() else part]
    return value


def missing_keys(data, released):
    return [
        f"{path}.{key}"
        for path, keys in released.items()
        for key in keys.split()
        if key not in at(data, path)
    ]


@each("json")
def test_json_keys(name, released, capsys):
    status = main([*shlex.split(name), "--json"])
    reply = json.loads(capsys.readouterr().out)
    skip_without_the_tool(reply.get("error", ""))
    assert status in (0, 1), reply
    assert missing_keys(reply, released) == []


def test_the_fields_of_a_saved_design_that_other_tools_read():
    path = zoomfft.save(zoomfft.design(core="fft", fft_size=8), "saved.json")
    assert missing_keys(json.loads(path.read_text()), RELEASED["saved"]) == []


@each("keys")
def test_design_keys_and_their_choices(name, released):
    choices = {key: value for key, value in released.items() if isinstance(value, dict)}
    fixed = {key: value for key, value in released.items() if key not in choices}
    cases = [{key: value} for key in choices for value in choices[key]["each"]] or [{}]
    for case in cases:
        assert zoomfft.design(**fixed, **case).core == released["core"]


def test_stimuli_and_file_formats():
    from zoomfft.recordings import READER_OPTIONS
    from zoomfft.sim.stimuli import stimulus

    design, released = zoomfft.load("mixer_real.json"), RELEASED["choices"]
    for name in released["stimulus"].split():
        assert stimulus(design, name, outputs=8).shape == (8,)
    offered = {option.flag: option.choices for option in READER_OPTIONS}
    for flag in released.keys() - {"stimulus"}:
        assert set(released[flag].split()) <= set(offered[flag]), flag


@each("delivery")
def test_ports_and_delivered_files(name, released):
    """streams.jsonl holds each released design to its own ports, and their widths."""
    paths = zoomfft.verilog(zoomfft.design(name="mine", **released["keys"]), name)
    assert set(released["files"].split()) <= {path.name for path in Path(name).iterdir()}
    top = paths[0].read_text().partition("module mine ")[2].partition("endmodule")[0]
    for direction in ("input", "output"):
        declared = re.findall(rf"\b{direction} +(?:wire +|reg +)?(?:\[\d+:0\] +)?(\w+)", top)
        assert set(released[direction].split()) <= set(declared)
    if "header" in released:
        words = re.findall(r"\w+", Path(name, "mine.regs.h").read_text())
        assert set(released["header"].split()) - set(words) == set()
