"""What is no sample is never read as one, and a missing one is never closed up."""

import numpy as np
import pytest
from scipy.io import savemat

from zoomfft import ZoomfftError
from zoomfft.recordings import array_recording, open_recording

N = np.arange(64)
CODES = np.rint(1000 * np.sin(N / 1.32 + 0.3)).astype(int).tolist()


def rows(form, codes=CODES):
    """`form` sees each sample's number, its code, and the code as a word."""
    return "".join(form(n, code, f"{code % 65536:04x}") + "\n" for n, code in enumerate(codes))


@pytest.fixture
def saved(tmp_path):
    def open_text(text, name="a.csv", **options):
        (tmp_path / name).write_text(text)
        return open_recording(tmp_path / name, **options)

    return open_text


HEX = {"radix": "hex"}
BESIDE_A_RAMP = {
    "index.csv": ("time,Sample Number,adc\n" + rows(lambda n, c, _: f"{n / 8000},{n},{c}"), {}),
    "wraps.csv": ("time,seq,adc\n" + rows(lambda n, c, _: f"{n / 8000},{n % 16},{c}"), {}),
    "two.csv": ("a,b,adc\n" + rows(lambda n, c, _: f"{n},{n * n // 9},{c}"), {"sample_rate": 1}),
    "coarse.csv": (rows(lambda n, c, _: f"{n / 8000:.3f},{c}"), {}),
    "bytes.csv": ("Offset,Data\n" + rows(lambda n, _, w: f"0x{4 * n:08x},0x{w}"), HEX),
    "bytes.txt": (rows(lambda n, _, w: f"{4 * n:08x} {w}"), HEX),
    "words.hex": (rows(lambda n, _, w: f"{n:04x} {w}"), {}),
}


@pytest.mark.parametrize("name", BESIDE_A_RAMP)
def test_a_ramp_beside_the_samples_is_passed_over(saved, name):
    text, options = BESIDE_A_RAMP[name]
    assert saved(text, name, **options).read().tolist() == CODES


def test_a_ramp_is_read_if_it_is_named_alone_or_in_volts(saved):
    assert saved(BESIDE_A_RAMP["index.csv"][0], channel=1).read().tolist() == N.tolist()
    assert saved(rows(lambda n, *_: f"{3 * n}")).read().tolist() == (3 * N).tolist()
    step = "t,CH1 (V),CH2 (V)\n" + rows(lambda n, c, _: f"{n / 8000},{n // 32},{c}")
    assert saved(step, full_scale=32768).read().tolist() == (N // 32).tolist()


def test_a_slow_signal_that_falls_only_late_is_no_ramp(saved):
    codes = [*range(0, 3000, 2), 7]
    text = "t,a,b\n" + rows(lambda n, c, _: f"{n / 8000},{c},{n % 2}", codes)
    assert saved(text).read().tolist() == codes


def test_ramps_in_arrays(tmp_path):
    table = np.c_[N, N * N, CODES, CODES]
    np.save(tmp_path / "a.npy", table)
    savemat(tmp_path / "a.mat", {"data": table})
    for name in "a.npy", "a.mat":
        assert open_recording(tmp_path / name).read().tolist() == CODES
    assert array_recording(table, iq=True).read().tolist() == table[:, 2:].tolist()
    assert array_recording(table, channels=4).read().tolist() == table.tolist()
    assert array_recording(np.c_[N // 32, 0 * N]).is_complex
    with pytest.raises(ZoomfftError, match=r"column 1 .* index or times\. Give --channel 0"):
        array_recording(np.c_[CODES, N])


@pytest.mark.parametrize(
    ("form", "options"),
    [
        (lambda n, _, w: f"{4 * n:04x} {w} {w} {w} {w}", {}),
        (lambda n, _, w: f"{n + n // 40:04x} {w}", {}),
        (lambda n, _, w: f"{n:04x} {w}", {"iq": True}),
    ],
)
def test_addresses_that_leave_a_doubt(saved, form, options):
    with pytest.raises(ZoomfftError, match="only counts up"):
        saved(rows(form), "a.hex", **options)


def with_row(text, row, at=41):
    lines = text.split("\n")
    return "\n".join([*lines[:at], row, *lines[at:]])


COLUMN = "adc\n" + rows(lambda _, c, __: f"{c}")
PAIRS = "a,b\n" + rows(lambda _, c, __: f"{c},{-c}")
INDEXED = "n,adc\n" + rows(lambda n, c, _: f"{n},{c}")


@pytest.mark.parametrize(
    "text",
    [
        "\n\n" + COLUMN.replace("adc", "Capture\n\nadc\n") + "\n\n",
        COLUMN.replace("\n", "\n\n"),
        COLUMN + "\nEnd of data\n",
        with_row(COLUMN, "\n# second block"),
        with_row(PAIRS, ""),
        with_row(INDEXED, ","),
        with_row("adc,count\n" + rows(lambda n, c, _: f"{c},{4 * n}"), ","),
        with_row("t,adc\n" + rows(lambda n, c, _: f"{n / 8000},{c}"), ","),
    ],
    ids=range(8),
)
def test_empty_rows_that_are_only_layout(saved, text):
    assert saved(text).read().tolist() == CODES


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (with_row(COLUMN, ""), "sample 40: an empty row above line 43 .*--start 0 --count 40"),
        (with_row(COLUMN, "").replace("\n", "\n\n"), "sample 40: an empty row"),
        (with_row(PAIRS, ","), "sample 40: an empty row"),
        ("adc,count\n" + rows(lambda n, c, _: f"{c},{4 * (n + n // 40)}"), "sample 40: lost rows"),
        (COLUMN + "OVER\n", "sample 64 .* over range"),
        (with_row(COLUMN, "OVLD", 1), "sample 0 .* over range"),
        (COLUMN + "Error\n" * 9, "line 67: 'Error' stands for a reading"),
    ],
    ids=range(7),
)
def test_a_missing_reading_is_not_closed_up(saved, text, message):
    with pytest.raises(ZoomfftError, match=message):
        saved(text)


def test_a_lost_address_is_not_closed_up(saved):
    with pytest.raises(ZoomfftError, match="sample 40: lost rows"):
        saved(rows(lambda n, _, w: f"{4 * (n + n // 40):08x} {w}"), "a.txt", **HEX)


def timed(name):
    return f"{name},adc\n" + rows(lambda n, c, _: f"{n / 8},{c}")


@pytest.mark.parametrize(
    "name", ["TimeMs", "timestampMs", "TIMEMS", "TimeInMs", "msElapsed", "time_milli_seconds"]
)
def test_a_unit_of_time_that_is_joined_to_its_name(saved, name):
    assert saved(timed(name)).sample_rate == 8000


@pytest.mark.parametrize("name", ["tMs", "deltaMsec", "time_ms_rel", "MillisSinceStart"])
def test_a_name_that_hints_at_a_unit_is_not_taken_for_seconds(saved, name):
    with pytest.raises(ZoomfftError, match="--time-unit"):
        saved(timed(name))


@pytest.mark.parametrize("name", ["Timestamp", "times", "RelativeTime", "x"])
def test_fractions_with_no_unit_are_seconds(saved, name):
    assert saved(timed(name)).sample_rate == 8


@pytest.mark.parametrize(
    ("name", "form"),
    [
        ("a.csv", lambda n, c, _: f"{n / 8000},{c}"),
        ("a.csv", lambda n, c, _: f"{n};{c / 2000}".replace(".", ",")),
        ("a.hex", lambda _, c, __: f"{c % 65536:x}"),
    ],
)
def test_a_cut_in_the_last_number_gives_no_wrong_sample(saved, name, form):
    codes = [*CODES, 5, 70, -992]
    text = rows(form, codes)
    whole = saved(text, name).read().tolist()
    assert saved(text[:-1], name).read().tolist() == whole
    recording = saved(text[:-2], name)
    assert recording.read().tolist() == whole[:-1]
    assert "is left out" in recording.notes[0]


@pytest.mark.parametrize("codes", [[300, -20, 7, 100, -5] * 4, [*CODES, 5, 0], [*CODES, 150]])
def test_a_whole_file_needs_no_last_line_break(saved, codes):
    assert saved("\n".join(map(str, codes))).read().tolist() == codes
