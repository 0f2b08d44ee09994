import numpy as np
import pytest
from cocotbext.axi import AxiStreamFrame

import zoomfft
from zoomfft.sim.scoreboard import Beat, Mismatch, Scoreboard, pack_samples

CONSTANT = [[100, -3]] * 8


@pytest.fixture(scope="module")
def design():
    return zoomfft.design(core="fft", fft_size=8, input_width=12, output_width=12, order="centered")


def test_samples_are_packed_at_byte_boundaries(design):
    assert pack_samples(design, [[1, 2], [-1, -2048]]) == [0x0002_0001, 0xF800_FFFF]


def test_beats_carry_padding_bin_and_last(design):
    beats = Scoreboard(design).expect(CONSTANT)
    assert [beat.tuser for beat in beats] == [4, 5, 6, 7, 0, 1, 2, 3]
    assert beats[4] == Beat(0xFFFD_0064, 0, 0)
    assert beats[7] == Beat(0, 3, 1)


def test_words_wider_than_64_bits():
    design = zoomfft.design(core="fft", fft_size=8, output_width=40)
    re, im = zoomfft.Model(design).process(CONSTANT)[0, 0].tolist()
    assert Scoreboard(design).expect(CONSTANT)[0].tdata == (im % 2**40) << 40 | re


@pytest.mark.parametrize(
    ("beat", "message"),
    [
        ((0xFFFD_0065, 0, 0), r"tdata is \(re 101, im -3\) from the core and \(re 100, im -3\)"),
        ((0x0FFD_0064, 0, 0), "the padding of tdata is 0xffd0064 from the core and 0xfffd0064"),
        ((0xFFFD_0064, 1, 0), r"tuser is \(bin 1\) from the core and \(bin 0\)"),
        ((0xFFFD_0064, 0, 1), "tlast is 1 from the core and 0"),
    ],
)
def test_a_mismatch_names_frame_bin_and_both_values(design, beat, message):
    board = Scoreboard(design)
    for good in board.expect(CONSTANT * 2)[:12]:
        board.check(*good)
    with pytest.raises(Mismatch, match=f"frame 1, bin 0: {message}"):
        board.check(*beat)


def test_missing_and_extra_beats(design):
    board = Scoreboard(design)
    *beats, last = board.expect(CONSTANT)
    for beat in beats:
        board.check(*beat)
    with pytest.raises(Mismatch, match="missing beat: frame 0, bin 3"):
        board.finish()
    board.check(*last)
    board.finish()
    with pytest.raises(Mismatch, match="extra beat: after the 8 beats"):
        board.check(*last)


def test_many_beats_at_once_stop_at_the_first_bad_one(design):
    board = Scoreboard(design)
    beats = board.expect(CONSTANT * 2)
    board.check_all(beats[:5])
    with pytest.raises(Mismatch, match="frame 1, bin 5"):
        board.check_all(beats[5:9] + beats[10:])
    assert (board.checked, board.pending) == (9, 7)


def test_a_frame_that_ends_early_is_a_wrong_tlast(design):
    board = Scoreboard(design)
    tdata, tuser, _ = np.transpose(board.expect(CONSTANT * 2)).tolist()
    board.check_frame(AxiStreamFrame(tdata[:8], tuser=tuser[:8]))
    assert (board.checked, board.pending) == (8, 8)
    with pytest.raises(Mismatch, match="frame 1, bin 2: tlast is 1"):
        board.check_frame(AxiStreamFrame(tdata[8:15], tuser=tuser[8:15]))


def test_channels_lie_side_by_side_and_one_bit_is_0_or_1():
    keys = {"core": "decimator", "decimation": 4, "channels": 3, "dynamic_range": 50}
    assert pack_samples(zoomfft.design(**keys, input_width=1), [[1, -1, 1]]) == [0x01_00_01]
    wide = zoomfft.design(**keys, input_width=32)
    assert pack_samples(wide, [[1, -2, 3]]) == [0x00000003_FFFFFFFE_00000001]


@pytest.fixture(scope="module")
def receiver():
    runtime = {"decimation": [8, 16], "taps": True}
    return zoomfft.design(
        core="decimator", decimation=8, channels=2, packet_size=3, dynamic_range=50, runtime=runtime
    )


def test_packets_count_on_through_a_restart_and_channels_take_turns(receiver):
    board, samples = Scoreboard(receiver), np.full((32, 2), 1000)
    beats = board.expect(samples)
    board.configure(receiver.config_word(decimation=16))
    beats += board.expect(samples) + board.expect(samples)
    assert [beat.tlast for beat in beats] == [0, 0, 0, 0, 1, 1] * 2 + [0] * 4
    assert [beat.tid for beat in beats] == [0, 1] * 8
    assert board.restarts == 1
    board.check_frame(AxiStreamFrame([beat.tdata for beat in beats[:5]], tid=[0, 1, 0, 1, 0]))
    board.check_frame(AxiStreamFrame([beats[5].tdata], tid=1))
    with pytest.raises(Mismatch, match="sample 3 of channel 1: tid is 0 from the core and 1 "):
        board.check_all(beats[6:8], [0, 0])


def test_what_the_core_refuses_changes_nothing(receiver):
    board, samples = Scoreboard(receiver), np.full((64, 2), 1000)
    own = receiver.config.table
    halved = np.array(own.reset) / 2 ** (own.word.fraction + 1)
    table = receiver.reload_words(halved)
    board.reload(table)
    board.reload(table[1:])  # too short, and the table that waited is forgotten
    board.configure(8)
    board.reload(table[:2], last=False)
    board.reload(table[2:])
    board.configure(12)
    assert (board.refusals, board.restarts) == (2, 0)
    assert board.expect(samples) == Scoreboard(receiver).expect(samples)
    board.configure(8)
    fresh = Scoreboard(receiver.at(taps=halved)).expect(samples)
    assert [beat.tdata for beat in board.expect(samples)] == [beat.tdata for beat in fresh]
    with pytest.raises(zoomfft.ZoomfftError, match="a config word is an integer"):
        board.configure(-1)
