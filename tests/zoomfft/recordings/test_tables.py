"""A table gives the same samples however it is spelled, or says what is in doubt."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from zoomfft.model.support.errors import ZoomfftError
from zoomfft.recordings import array_recording, open_recording


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.csv"

    def open_table(content, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return open_recording(path, **options)

    return open_table


def values(recording):
    return (recording.read() * recording.full_scale() / 32768).tolist()


@given(
    steps=st.lists(st.integers(-99999, 99999), min_size=3, max_size=20),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|.", " .", " ,", ", .", "; ,"]),
    spelling=st.sampled_from([".4f", "+.4f", ".6e", ".6E", "11.4f"]),
    title=st.sampled_from(["", "Capture 3\n", "# bench 2, 5 V\n\n", "Model,X100\nPoints,20\n"]),
    unit_row=st.booleans(),
    trailing=st.booleans(),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n", "\r\r\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
)
@settings(max_examples=150)
def test_every_spelling_reads_alike(
    table, steps, marks, spelling, title, unit_row, trailing, newline, encoding
):
    separator, decimal, volts = marks[:-1], marks[-1], np.array(steps) / 10000
    rows = [["Time", "CH1"], ["µs", "V"]] if unit_row else [["Time (µs)", "CH1 [V]"]]
    for index, value in enumerate(volts):
        rows.append([format(cell, spelling).replace(".", decimal) for cell in (index / 2, value)])
    text = title + "".join(separator.join(row + [""] * trailing) + "\n" for row in rows)
    recording = table(text.replace("\n", newline).encode(encoding))
    assert (recording.sample_rate, recording.unit) == (2e6, "V")
    assert np.array_equal(recording.read(), array_recording(volts, unit="V").read())


@given(st.text('0123456789,,;;..\t\n\n\n -e"#tV:/', max_size=50), st.booleans())
@settings(max_examples=300)
def test_any_text_is_read_or_refused_in_words(table, text, iq):
    refusal = None
    try:
        recording = table(text, iq=iq)
        codes = recording.read()
    except ZoomfftError as error:
        refusal = str(error)
    if refusal is None:
        assert len(codes) == recording.length > 0
    else:
        assert re.search(r"\. [A-Z].*\.$", refusal), "a cause, then a cure"


@pytest.mark.parametrize(
    ("text", "rate", "unit"),
    [
        ("0.5\n-0.25\n0.125\n", None, None),
        ("0,5\n-0,25\n0,125\n", None, None),
        ('t,v\n"0,0","0,5"\n"0,1","-0,25"\n"0,2","0,125"\n', 10, "V"),
        ("0.0 0.5\n0.1 \u22120.25\n0.2 0.125\n", 10, None),
        (",0\n0,0.5\n1,-0.25\n2,0.125\n", None, None),
        ("# time_ms,ch1_mV\n0,0.5\n2,-0.25\n# mark\n4,0.125\nMean,0.1\n", 500, "mV"),
        ("# sample_rate = 48 kHz\n0.5\n-0.25\n0.125\n", 48000, None),
        ("x-axis,1\nsecond,Volt\n0,0.5\n1,-0.25\n2,0.125\n", 1, "V"),
        ("Time,Channel A\n(ms),(mV)\n\n0,0.5\n1,-0.25\n2,0.125\n", 1000, "mV"),
        ("X,CH1,Start,Increment,\nSequence,Volt,0,1e-3,\n0,.5,\n1,-.25,\n2,.125,\n", 1000, "V"),
        ("Record Length,3,,0.0,0.5,\nVertical Units,V,,0.1,-0.25,\n,,,0.2,0.125,\n", 10, "V"),
        ("01/02/24 23:59:59,0.5\n02/02/24 00:00:00,-0.25\n02/02/24 00:00:01,0.125\n", 1, None),
        ("2024-01-01T00:00Z;0,5\n2024-01-01T00:00:02Z;-,25\n2024-01-01T00:00:04Z;,125", 0.5, None),
        ("1 Mar 2024 9:00:00,.5\n1 Mar 2024 9:00:01,-.25\n1 Mar 2024 9:00:02,.125\n", 1, None),
        ("a \uff08V\uff09\n\uff10\uff0e\uff15\n-0.25\n0.125\n", None, "V"),
        ("0.5 mV\n-0.25 mV\n0.125 mV\n", None, "mV"),
    ],
)
def test_forms_that_instruments_write(table, text, rate, unit):
    recording = table(text, full_scale=1)
    assert values(recording) == [0.5, -0.25, 0.125]
    assert (recording.sample_rate, recording.unit) == (rate, unit)


def test_the_rate_is_steps_over_duration_even_with_rounded_times(table):
    rows = "".join(f"{index / 300:.3f},0.5\n" for index in range(1501))
    assert table("time (s),a\n" + rows).sample_rate == 300


def test_columns_by_name_or_number(table):
    text = "Time (s),CH1 (V),CH2 (V)\n0,1,-2\n1,3,4\n2,0,1\n"
    for channel in (2, "2", "CH2", "ch2", "CH2 (V)"):
        assert values(table(text, channel=channel, full_scale=8)) == [-2, 4, 1]
    assert values(table(text, iq=True, full_scale=8)) == [[1, -2], [3, 4], [0, 1]]
    assert "channel 1 (CH1 (V))" in table(text).notes[0]
    with pytest.raises(ZoomfftError, match=r"holds the times.*--channel 1"):
        table(text, channel=0)
    with pytest.raises(ZoomfftError, match=r"Choose from .*CH2"):
        table(text, channel="CH3")


def test_whole_numbers_are_codes_unless_they_have_a_unit(table):
    assert table("0\n3\n-1\n").read().tolist() == [0, 3, -1]
    assert table("0.0e+00\n3.0e+00\n-1.0e+00\n").read().tolist() == [0, 3, -1]
    assert table("0.0\n1.0\n-1.0\n").read().tolist() == [0, 32767, -32768]
    for volts in table("volts\n0\n3\n-1\n"), table("0\n3\n-1\n", unit="V"):
        assert (volts.read().tolist(), volts.full_scale()) == ([0, 24576, -8192], 4)


@pytest.mark.parametrize("cell", ["NaN", '""', "9.9E37", "#DIV/0!", "∞", "-∞"])
@pytest.mark.parametrize("form", ["t,a\n0.0,0.5\n0.1,{}\n0.2,0.25\n", "a\n0.5\n{}\n0.25\n"])
def test_a_missing_reading_is_refused(table, form, cell):
    with pytest.raises(ZoomfftError, match=r"sample 1 of .* blank, infinite or over range"):
        table(form.format(cell))


@pytest.mark.parametrize("step", [1, 3])
def test_a_ramp_named_as_the_real_part_is_neither_time_nor_a_row_number(table, step):
    pairs = [[step * index, -index] for index in range(20)]
    assert table("re,im\n" + "".join(f"{i},{q}\n" for i, q in pairs)).read().tolist() == pairs


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,a\n", "no column of numbers"),
        ("t,a\n0.0,oops\n0.1,1\n0.2,2\n", "line 2: 'oops'"),
        ("t,a\n0.0,1\n0.1,2\n0.2,3e\n", "line 4: '3e'"),
        ("t,a\nabout 0.0,1\n0.1,2\n0.2,3\n", "line 2: .* damaged row"),
        ("a\nabout 0.5\n0.1\n0.2\n", "line 2: .* damaged row"),
        ("time,a\n45352.5,1\n45352.6,2\n45352.7,1\n", "--time-unit"),
        ("t,a\n0.2,1\n0.1,2\n0.0,3\n", "do not rise"),
        ("t,a\n0,00,1,5\n0,01,2,5\n", "inside the numbers"),
        ("1 2 3\n4 5\n1 2 3\n", "line 2: there are 2 cells"),
        ("0.5 V\n250 mV\n", "different units"),
        ("0.5,0.1,0.3,0.4,0.2\n", "one row"),
        ("0.5\n" * 1200 + "0,5\n", "line 1201"),
        (b"\x01\x00\x00\x02\x03\x00\x00\x04", "not text"),
    ],
    ids=lambda value: ascii(value[:24]),
)
def test_damaged_tables(table, text, message):
    with pytest.raises(ZoomfftError, match=message):
        table(text)


def test_an_encoding_can_be_named(table):
    content = "a;ток\n0,5;0,25\n0,5;0,5\n".encode("cp1251")
    assert values(table(content, encoding="cp1251", channel="ток")) == [0.25, 0.5]
    with pytest.raises(ZoomfftError, match="--encoding"):
        table(content, encoding="morse")
