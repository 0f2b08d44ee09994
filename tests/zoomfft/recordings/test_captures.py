"""What logic analysers, test benches, radios and LabVIEW write."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import ROOT
from zoomfft import ZoomfftError
from zoomfft.recordings import open_recording

FILES = ROOT / "tests/zoomfft/recordings/files"
X = [0, 707, 1000, 707, 0, -707, -1000, -707, 0, 707, 1000, 707]
Y = [0, 70, 100, 70, 0, -71, -100, -71, 0, 70, 100, 70]
SMALL = [0, 3, 5, 3, 0, -3, -5, -3, 0, 3, 5, 3]


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    path = tmp_path_factory.mktemp("captures") / "capture.csv"

    def open_table(text, **options):
        path.write_text(text)
        return open_recording(path, **options)

    return open_table


def vivado(probes, radixes, rows):
    lines = [f"Sample in Buffer,Sample in Window,TRIGGER,{probes}"]
    lines += [f"Radix - UNSIGNED,UNSIGNED,UNSIGNED,{radixes}"] if radixes else []
    return "\n".join(lines + [f"{n},{n},{int(n == 0)},{row}" for n, row in enumerate(rows)])


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("ila_signed.csv", {}, X),
        ("ila_signed.csv", {"channel": "adc[11:0]"}, X),
        ("ila_no_radix.csv", {}, X),
        ("ila_hex.csv", {}, X),
        ("ila_hex_digits.csv", {}, [16, 32, 482, 256, -2048, -1639, 18, 7, 16, 32, 48, 64]),
        ("ila_binary.csv", {}, Y),
        ("ila_binary4.csv", {}, SMALL),
        ("signaltap.csv", {}, SMALL),
        ("signaltap.csv", {"channel": "adc"}, SMALL),
        ("readmemb.txt", {"radix": "binary"}, Y),
        ("readmemb.txt", {"radix": "binary", "file_format": "hex"}, Y),
        ("offset_binary.csv", {"input_coding": "offset-binary"}, X),
        ("capture.mat", {}, X),
    ],
)
def test_files_of_codes(name, options, expected):
    recording = open_recording(FILES / name, **options)
    assert (recording.read(12).tolist(), recording.sample_rate) == (expected, None)


@pytest.mark.parametrize(
    ("name", "length", "rate", "radio", "tone", "amplitude"),
    [
        ("tek_iq.csv", 8, 1e6, 1e6, 125e3, 0.25),
        ("sdr_auxi.wav", 16, 48e3, 7.1e6, -6e3, 8000),
        ("kiwi_chunks.wav", 48, 12e3, None, 1500, 8000),
    ],
)
@pytest.mark.parametrize("iq", [False, True])
def test_files_that_say_they_hold_i_and_q(name, length, rate, radio, tone, amplitude, iq):
    recording = open_recording(FILES / name, iq=iq)
    assert (recording.sample_rate, recording.rf_frequency) == (rate, radio)
    samples = recording.read() @ [1, 1j] * recording.full_scale() / 32768
    expected = amplitude * np.exp(2j * np.pi * tone / rate * np.arange(length))
    assert samples == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("required_ext.sigmf-meta", {}, "requires the SigMF extension 'packed'"),
        ("gap.sigmf-meta", {}, "sample 4: 996 samples are lost"),
        ("past_end.sigmf-meta", {}, "sample 100, past the end"),
        ("deep.sigmf-meta", {}, "nested over 32"),
        ("ltspice.txt", {}, "needs a fixed time step. Resample"),
        ("ltspice.txt", {"sample_rate": 1e6}, "needs a fixed time step"),
    ],
)
def test_files_that_are_refused(name, options, message):
    with pytest.raises(ZoomfftError, match=message):
        open_recording(FILES / name, **options)


LABVIEW = (
    "LabVIEW Measurement\t\nDecimal_Separator\t,\nDate\t2024/01/02\nTime\t09:00:00,25\n"
    "***End_of_Header***\t\n\t\n"
)
SEGMENT = "Channels\t1\t\nY_Unit_Label\tVolts\t\nDelta_X\t0,001000\t\n***End_of_Header***\t\t\n"


@pytest.mark.parametrize(
    "text",
    [
        (FILES / "logger.lvm").read_text(),
        f"{LABVIEW}{SEGMENT}X_Value\tsense\tComment\n"
        "0,0000\t0,5\trun 1\n0,0010\t0,25\n0,0020\t-0,25\n0,0030\t-0,5\n",
        f"{LABVIEW}{SEGMENT}X_Value\tsense\tComment\n\t0,5\n\t0,25\n\t\n"
        f"{SEGMENT}X_Value\tsense\tComment\n\t-0,25\n\t-0,5\n",
        f"{LABVIEW}Y_Unit_Label\tA\t\tV\nX_Value\tdrive\tX_Value\tsense\n"
        "0\t1\t0\t0.5\n1\t3\t0.001\t0.25\n2\t1\t0.002\t-0.25\n3\t1\t0.003\t-0.5\n",
    ],
    ids=["no times", "times", "segments", "times for each channel"],
)
def test_labview(table, text):
    recording = table(text, channel="sense", full_scale=1)
    assert (recording.read() / 32768).tolist() == [0.5, 0.25, -0.25, -0.5]
    assert (recording.sample_rate, recording.unit) == (1000, "V")


SPELLINGS = {"HEX": ("x", 4), "BINARY": ("b", 1), "OCTAL": ("o", 3)}


def spelled(code, width, radix):
    if radix == "SIGNED":
        return str(code)
    letter, bits = SPELLINGS[radix]
    return format(code % 2**width, f"0{-(-width // bits)}{letter}")


@given(st.integers(2, 62), st.permutations([*SPELLINGS, "SIGNED"]), st.randoms(), st.booleans())
def test_probes_of_mixed_radix_by_the_end_of_their_names(table, width, radixes, random, offset):
    half = 2 ** (width - 1)
    codes = np.array([[random.randrange(-half, half) for _ in radixes] for _ in range(9)])
    valid = np.array([1, *(random.randrange(2) for _ in range(8))])
    stored = (codes % (2 * half) - half if offset else codes).tolist()
    names = [f"top_i/gen[{n}].u_rx/p{n}[{width + 1}:2]" for n in range(4)]
    rows = [
        f"IDLE,{flag}," + ",".join(map(spelled, row, [width] * 4, radixes))
        for flag, row in zip(valid, stored, strict=True)
    ]
    text = vivado(f"state[1:0],top_i/ok,{','.join(names)}", f"ASCII,HEX,{','.join(radixes)}", rows)
    coding = {"input_coding": "offset-binary"} if offset else {}
    assert np.array_equal(table(text, **coding).read(width), codes[:, 0])
    for n in range(4):
        recording = table(text, channel=f"p{n}", valid="ok", **coding)
        assert np.array_equal(recording.read(width), codes[valid == 1, n])


def test_i_and_q_in_one_probe_or_two(table):
    rows = ["1,1,0002ffff,fff,002", "1,0,80000001,001,800", "1,1,f80007ff,7ff,800"]
    text = vivado("tvalid,tready,m_tdata[31:0],re[11:0],im[11:0]", "HEX,HEX,HEX,HEX,HEX", rows)
    for channel in None, "m_tdata", "re", "re,im":
        recording = table(text, channel=channel, iq=True, valid="tvalid,tready")
        assert recording.read().tolist() == [[-1, 2], [2047, -2048]]
    wide = vivado("tdata[95:0]", "HEX", ["ffffffffffff" + "000000000005"])
    assert table(wide, iq=True).read().tolist() == [[5, -1]]


def test_signal_tap_with_no_groups_has_its_bits_gathered(table):
    names = ", ".join(f"top:u|adc[{bit}]" for bit in range(3))
    text = f"Groups:\n\nData:\ntime unit: ns, top:u|en, {names}, \n"
    text += "0, X, X, X, X, \n1, 1, 1, 1, 0, \n2, 0, 0, 1, 1, \n3, 1, 0, 0, 1, \n"
    assert table(text).read().tolist() == [3, -2, -4]
    assert table(text, channel="adc", valid="en").read().tolist() == [3, -4]


PAIRS = [[-1, 2], [2047, -2048]]
GROUP = "Groups:\nx =, a[2], a[1], a[0],  hex\n\nData:\ntime unit: ns, x, a[2], a[1], a[0], \n"
# fmt: off
CAPTURES = [
    (vivado("a[63:0]", "HEX", ["8" + "0" * 15, "7" + "f" * 15]), {}, [-(2**63), 2**63 - 1]),
    (vivado("a[63:0]", "SIGNED", [-(2**63), 2**63 - 1]), {}, [-(2**63), 2**63 - 1]),
    (vivado("a[0:0]", "HEX", [0, 1]), {}, [0, 1]),
    (vivado("d[23:0]", "HEX", ["002fff", "8007ff"]), {"iq": True}, PAIRS),
    (vivado("d[35:0]", "HEX", ["0000bffff", "fe00007ff"]), {"iq": True}, PAIRS),
    (vivado("d_q[11:0],d_i[11:0]", "HEX,HEX", ["002,fff", "800,7ff"]), {"iq": True}, PAIRS),
    (vivado("c,a[7:0],d", "ASCII,HEX,ASCII", [f'"{c}",05,"{c}"' for c in '1";,']), {}, [5] * 4),
    (vivado("a[7:0],a[7:0]", "HEX,SIGNED", ["10,16"]), {"channel": 3}, [16]),
    (vivado("GAP,a[7:0],b[7:0]", "HEX,SIGNED", ["0,10,16"]), {}, [16]),
    (vivado("s_tvalid,a[7:0]", "HEX,HEX", ["Inactive,01", "Active,02"]), {"valid": "tvalid"}, [2]),
    (vivado("a[3:0]", "", ["0"] * 1100 + ["9", "f"]), {"start": 1100}, [-7, -1]),
    (GROUP + "0, X, X, X, X, \n1, 7, 1, 1, 1, \n2, 2, 0, 1, 0, \n", {}, [-1, 2]),
    ("1\n" * 1100 + "f\nffff\n", {"radix": "hex", "start": 1100}, [15, -1]),
    ("".join(f"{n:02x},fe\n" for n in range(20)), {"radix": "hex"}, [-2] * 20),
]
# fmt: on


@pytest.mark.parametrize(("text", "options", "expected"), CAPTURES, ids=range(len(CAPTURES)))
def test_unusual_probes(table, text, options, expected):
    assert table(text, **options).read(64).tolist() == expected


def test_labview_segments_and_rounded_times(table):
    def segment(step):
        rows = "".join(f"{n * step:.6f}\t1.500\n" for n in range(50))
        return f"Delta_X\t{step:E}\n***End_of_Header***\nX_Value\tTime domain\n{rows}"

    special = "***Start_Special***\n1\t2\n***End_Special***\n"
    for rate in 51200, 2e6:
        recording = table(segment(1 / rate) + special + segment(1 / rate))
        assert (recording.length, recording.sample_rate) == (100, rate)
    with pytest.raises(ZoomfftError, match="rate differ"):
        table(segment(0.001) + segment(0.002))


def test_a_valid_column_in_any_table_sets_the_rate_too(table):
    recording = table("t (s),ok,a\n0,1,5\n1,0,9\n2,1,6\n3,0,9\n4,1,7\n", valid="ok")
    assert (recording.read().tolist(), recording.sample_rate) == ([5, 6, 7], 0.5)


def test_a_point_that_may_set_off_thousands_is_refused(table):
    with pytest.raises(ZoomfftError, match=r"'1\.000' .* not a word"):
        table(vivado("a[11:0]", "SIGNED", ["707", "1.000"]))


def test_two_columns_of_words_with_remarks_are_i_and_q(table):
    text = "7FFD  0000  //  0  1.000\n00FF  FFFE  //  1  0.995\n"
    assert table(text, radix="hex", iq=True).read().tolist() == [[32765, 0], [255, -2]]


def test_several_windows_are_not_joined(table):
    with pytest.raises(ZoomfftError, match=r"a new window.*--start 0 --count 3"):
        table(vivado("a[7:0]", "HEX", ["01", "02", "03"]) + "\n3,0,1,04")


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (["1,12", "1,1g"], {}, "line 4: '1g' .* not a word"),
        (["1,12", "1,112"], {}, "'112', which does not fit 8 bits"),
        (["1,12", "1"], {"channel": "ok"}, "line 4: there are 4 cells"),
        (["0,12", "0,13"], {"valid": "ok"}, "keeps no row"),
        (["0,12", "0,13"], {"valid": "a", "channel": "ok"}, "not 0 or 1"),
        (["0,12", "0,13"], {"valid": "tvalid"}, "--valid tvalid is not in"),
        (["0,12", "0,13"], {"radix": "octal"}, "is in hex. Leave --radix out"),
    ],
)
def test_bad_captures(table, rows, options, message):
    with pytest.raises(ZoomfftError, match=message):
        table(vivado("ok,a[7:0]", "HEX,HEX", rows), **options)


@given(
    st.sampled_from(["", vivado("a[7:0],v", "HEX,SIGNED", []), "time unit: ns, a[1], a[0],"]),
    st.text("0011789afxX,,,\n\n -;", max_size=40),
    st.sampled_from([{}, {"radix": "hex"}, {"radix": "binary"}, {"valid": 1}, {"hex_width": 4}]),
    st.booleans(),
)
@settings(max_examples=400)
def test_any_words_are_read_or_refused(table, heading, body, options, iq):
    try:
        recording = table(f"{heading}\n{body}", iq=iq, **options)
        codes = recording.read()
    except ZoomfftError:
        return
    assert len(codes) == recording.length > 0
