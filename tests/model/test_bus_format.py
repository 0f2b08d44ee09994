"""The bytes of a core with `bus_width`, written out by hand."""

import struct

import numpy as np

import zoomfft
from zoomfft.model.bus_format import Cutter, Flag, Layout, dump_of, packets_of


def test_a_frame_lies_between_its_header_and_its_trailer():
    design = zoomfft.design(core="fft", fft_size=8, output_width=18, channels=2, bus_width=256)
    samples = np.random.default_rng(1).integers(-9999, 9999, (16, 2, 2))
    output, layout = zoomfft.Model(design).run(samples), Layout.of(design)
    packets = packets_of(output)
    assert [(own.number, own.channel) for own in packets] == [(0, 0), (0, 1), (1, 0), (1, 1)]
    header = b"ZF" + struct.pack("<HIIBBBB", layout.signature, 1, 8, 1, 0, 0, 0)
    bins = struct.pack("<16i", *output.codes[1, 1].ravel())
    trailer = struct.pack("<IH", 1, 1) + b"\xa5\xb9"
    assert layout.pack(packets[3]) == header + bytes(16) + bins + trailer
    assert len(dump_of(design, packets)) == 4 * 104
    assert len(dump_of(design, packets, padded=True)) == 4 * layout.packet_bytes == 4 * 128


def test_packets_of_samples_end_when_full_at_tlast_and_at_a_restart():
    keys = {"sample_rate": 1000, "center": 100, "framing": "packet", "packet_size": 4}
    cutter = Cutter(zoomfft.design(core="mixer", bus_width=32, **keys))
    codes = np.zeros((6, 2), np.int64)
    packets = cutter.samples(codes, last=True) + cutter.samples(codes[:1])
    packets += cutter.samples(codes[:2], 1) + cutter.restart() + cutter.samples(codes, 2)
    assert [(len(own.codes), own.number, own.flags, own.settings) for own in packets] == [
        (4, 0, Flag.FIRST, 0),
        (2, 1, Flag.LAST, 0),
        (3, 2, Flag.RETUNED, 1),
        (4, 3, Flag.FIRST, 2),
    ]
