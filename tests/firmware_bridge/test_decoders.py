import pickle
import random
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from firmware_bridge import PROTOCOLS, BridgeError, decoder
from tests.firmware_bridge.support import chords, cyton, decode, p2, ramp, raw, summary, thinkgear

THINKGEAR_UV = 1.8e6 / 4096 / 2000
CYTON_UV = 0.02235174
COUNTED = {"cyton": 1, "p2": 3, "chords": 2}  # where the counter is
TELLING_BYTES = [
    *(b"\xaa\xaa", b"\xaa", b"\x04\x80\x02", b"\x55", b"\xa0", b"\xc0", b"\xa5\x5a\x02"),
    *(b"\xc7\x7c", b"\x01", b"\r\n", b"1e+999", b"a:", b",", b"-", b"7" * 1100, b"nan"),
]
garbage = st.lists(st.binary(max_size=40) | st.sampled_from(TELLING_BYTES), max_size=6).map(
    b"".join
)


def counts(samples, uv_per_count=1.0):
    return np.rint(samples.values[:, 0] / uv_per_count)


def assert_ramp(protocol, frames, length, lost=()):
    samples = decode(protocol, *frames)
    expected = np.arange(float(length))
    expected[list(lost)] = np.nan
    scale = {"thinkgear": THINKGEAR_UV, "cyton": CYTON_UV}.get(protocol, 1)
    assert_array_equal(counts(samples, scale), expected)
    assert samples.lost == len(lost)


@pytest.mark.parametrize("protocol", PROTOCOLS)
@given(
    edits=st.lists(st.tuples(st.floats(0, 1), st.integers(0, 70), garbage), max_size=8),
    longest_piece=st.sampled_from([1, 7, 60, 900]),
)
def test_any_split_of_a_damaged_stream_decodes_alike(protocol, edits, longest_piece):
    data = bytearray(b"".join(ramp(protocol, 100)))
    for place, removed, inserted in edits:
        at = int(place * len(data))
        data[at : at + removed] = inserted
    whole = decode(protocol, data)

    dice, cuts = random.Random(len(data)), [0]
    while cuts[-1] < len(data):
        cuts.append(cuts[-1] + dice.randint(1, longest_piece))
    feed = decoder(protocol).feed
    parts = [feed(bytes(data[start:end])) for start, end in pairwise(cuts)]
    parts = [part for part in parts if len(part.values)]
    assert_array_equal([x for part in parts for x in part.values.flat], whole.values.ravel())
    assert_array_equal([x for part in parts for x in part.poor_contact], whole.poor_contact)
    assert sum(part.lost for part in parts) == whole.lost


@pytest.mark.parametrize("protocol", PROTOCOLS)
@given(pieces=st.lists(garbage, max_size=10), lead_in=st.sampled_from([0, 20]))
def test_arbitrary_bytes_never_raise(protocol, pieces, lead_in):
    feed = decoder(protocol).feed
    for piece in [*ramp(protocol, lead_in), *pieces]:
        samples = feed(piece)
        assert len(samples.poor_contact) == len(samples.values)
        assert (~np.isfinite(samples.values)).any(axis=1).sum() == samples.lost


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("filler", [b"\xaa", b"\xa0\xc0", b"\xa5\x5a", b"\xc7\x7c", b"1"])
def test_endless_garbage_is_not_hoarded(protocol, filler):
    subject = decoder(protocol)
    for _ in range(4):
        subject.feed(filler * (4000 // len(filler)))
    assert len(pickle.dumps(subject)) < 6000
    assert len(subject.feed(b"\n" + b"".join(ramp(protocol, 60))).values) >= 25


def test_an_unknown_protocol_lists_the_known_ones():
    with pytest.raises(BridgeError, match=r"muse.*thinkgear, cyton"):
        decoder("muse")


class TestThinkGear:
    def test_a_real_capture(self, data):
        samples = decode("thinkgear", (data / "devices" / "thinkgear-serial.bin").read_bytes())
        values = counts(samples, THINKGEAR_UV)
        assert (len(values), values.sum(), samples.lost) == (32_721, 1_210_271, 0)
        assert values[:5].tolist() == [24, 41, 36, 16, 1]
        assert not samples.poor_contact.any()

    def test_raw_values_are_signed_microvolts_even_if_the_checksum_is_a_sync_byte(self):
        frames = "AAAA0480020064 19  AAAA048002FF9C E2  AAAA04800200D3 AA  AAAA0480020064 19"
        values = decode("thinkgear", bytes.fromhex(frames)).values[:, 0]
        assert_allclose(values, [21.97, -21.97, 46.36, 21.97], atol=0.005)

    @pytest.mark.parametrize(
        "frame",
        [
            "AAAA 08 0220 017E 0412 0560 E3",
            "AAAA 20 0200 8318 000094 000042 00000B 000064 00004D 00003D 000007 000005040D 053D 34",
        ],
    )
    def test_the_vendors_summaries_hold_no_sample_and_report_contact(self, frame):
        samples = decode("thinkgear", thinkgear(b"\x02\xc8"), raw(1), bytes.fromhex(frame), raw(2))
        assert samples.poor_contact.tolist() == [True, False]

    def test_extra_sync_bytes_and_unknown_or_extended_rows_are_skipped(self):
        rows = b"\x55\x80\x02\x7f\x7f" + b"\x90\x01\x00" + b"\x55\x02\xc8" + b"\x80\x02\x00\x01"
        assert_ramp("thinkgear", [b"\xaa", raw(0), b"\xaa\xaa\xfe", thinkgear(rows)], 2)

    @pytest.mark.parametrize("byte", range(8))
    def test_a_damaged_frame_is_lost_in_its_place(self, byte):
        frames = [bytearray(frame) for frame in ramp("thinkgear", 600)]
        frames[100][byte] ^= 0x41
        assert_ramp("thinkgear", frames, 600, lost=[100])

    def test_garbage_between_frames_is_not_loss(self):
        frames = ramp("thinkgear", 600)
        frames[100] += bytes(range(90))
        assert_ramp("thinkgear", frames, 600)

    @pytest.mark.parametrize("sent", [500, 200, 1000])
    def test_vanished_frames_are_made_up_at_the_next_summary(self, sent):
        samples = decode("thinkgear", summary(), raw(1) * sent, summary(), raw(2))
        assert samples.lost == -sent % 512
        assert counts(samples, THINKGEAR_UV)[sent + samples.lost] == 2

    def test_summaries_alone_give_no_samples(self):
        assert len(decode("thinkgear", summary() * 5).values) == 0


@pytest.mark.parametrize("protocol", COUNTED)
class TestCounters:
    @pytest.mark.parametrize("lost", [[], [9], [9, 11, 13], range(250, 262), range(50, 280)])
    def test_missing_frames_keep_their_places(self, protocol, lost):
        frames = [frame for n, frame in enumerate(ramp(protocol, 300)) if n not in lost]
        assert_ramp(protocol, frames, 300, lost)

    def test_any_damaged_counter_costs_one_sample(self, protocol):
        for damage in range(1, 256):
            frames = [bytearray(frame) for frame in ramp(protocol, 20)]
            frames[9][COUNTED[protocol]] ^= damage
            assert_ramp(protocol, frames, 20, lost=[9])

    def test_a_damaged_first_counter_invents_no_gap(self, protocol):
        frames = [bytearray(frame) for frame in ramp(protocol, 20)]
        frames[0][COUNTED[protocol]] = 77
        assert decode(protocol, *frames).lost == 0

    def test_a_cut_frame_is_lost_and_garbage_is_not(self, protocol):
        frames = ramp(protocol, 40)
        frames[9] = frames[9][:5]
        frames[20] += bytes(range(256))
        assert_ramp(protocol, frames, 40, lost=[9])

    def test_frames_sent_twice_are_dropped(self, protocol):
        frames = ramp(protocol, 60)
        assert_ramp(protocol, frames[:30] + frames[18:], 60)


class TestCyton:
    def test_values_are_signed_microvolts(self):
        values = decode("cyton", cyton(0, [1, -1, 2**23 - 1, -(2**23), 0, 0, 0, 1000])).values
        expected = [CYTON_UV, -CYTON_UV, 187_500, -187_500, 0, 0, 0, 1000 * CYTON_UV]
        assert_allclose(values, [expected], rtol=1e-6)

    def test_data_that_looks_like_a_frame_boundary_does_not_capture_the_decoder(self):
        data = b"".join(cyton(n, [n, 0xC0, -0x5FFB00, 0, 0, 0, 0, 0]) for n in range(40))
        assert b"\xc0\xa0\x05\x00" in data[3:33]
        assert_array_equal(counts(decode("cyton", data[3:]), CYTON_UV), np.arange(1, 40))

    def test_daisy_pairs_packets_after_the_first_and_stays_in_step_after_a_loss(self):
        frames = [cyton(0, [5] * 8), *ramp("cyton-daisy", 12)]
        del frames[6]
        samples = decode("cyton-daisy", *frames)
        expected = np.array([0, 1, np.nan, 3, 4, 5])
        assert_allclose(samples.values[:, 7] / CYTON_UV, expected, rtol=1e-6)
        assert_allclose(samples.values[:, 8] / CYTON_UV, expected + 90_000, rtol=1e-6)
        assert samples.lost == 1

    def test_daisy_does_not_pair_by_a_damaged_first_counter(self):
        feed = decoder("cyton-daisy").feed
        frames = [cyton(77, [5] * 8), *ramp("cyton-daisy", 6)]
        rows = np.concatenate([feed(frame).values for frame in frames])
        assert_allclose(rows[:, 0] / CYTON_UV, [0, 1, 2], rtol=1e-6)


class TestP2AndChords:
    def test_a_single_p2_packet(self):
        packet = bytes.fromhex("A55A 02 39 0233 01EB 0222 01B3 0200 0200 0F")
        assert decode("p2", packet).values.tolist() == [[563, 491, 546, 435, 512, 512]]

    @pytest.mark.parametrize("channels", [1, 2, 6])
    @pytest.mark.parametrize("version", [b"\x02", b""])
    @pytest.mark.parametrize("switches", [b"\x01", b""])
    def test_p2_variants(self, channels, version, switches):
        frames = [p2(n, [n] * channels, version, switches) for n in range(20) if n != 9]
        assert_ramp("p2", frames, 20, lost=[9])
        assert decode("p2", *frames).values.shape == (20, channels)

    @pytest.mark.parametrize(("channels", "value"), [(3, 4095), (6, 0xC77C), (8, 257), (16, 1023)])
    def test_chords_channels_come_from_the_spacing(self, channels, value):
        frames = [chords(n, [value] * channels) for n in range(9)]
        samples = decode("chords", b"UNO-R4\r\n", *frames)
        assert_array_equal(samples.values, np.full((9, channels), value))

    def test_one_value_beyond_the_converters_range_is_damage(self):
        frames = ramp("p2", 20)
        frames[9] = p2(9, [9 + 2048] * 6)
        assert_ramp("p2", frames, 20, lost=[9])

    def test_many_such_values_are_a_wider_converter(self):
        samples = decode("chords", *(chords(n, [0 if n < 5 else 3000]) for n in range(20)))
        assert_array_equal(samples.values[9:], np.full((11, 1), 3000))


class TestAscii:
    @pytest.mark.parametrize(
        ("line", "labels"),
        [
            (b"512,-3.5\r\n", ("ch1", "ch2")),
            (b"512, -3.5,\n", ("ch1", "ch2")),
            (b" 512  -35e-1 \r", ("ch1", "ch2")),
            (b"512\t-3.50\n", ("ch1", "ch2")),
            (b"Fp1:512,Fp2:-3.5\r\n", ("Fp1", "Fp2")),
            (b"left eye = 512 A1: -3.5\r\n", ("left eye", "A1")),
        ],
    )
    def test_columns_after_a_partial_first_line(self, line, labels):
        subject = decoder("ascii")
        assert subject.feed(line[2:] + line * 4).values.tolist() == [[512, -3.5]] * 4
        assert (subject.labels, subject.rate_hz) == (labels, None)

    def test_messages_are_not_samples_and_may_give_the_rate(self):
        subject = decoder("ascii")
        text = b"\nGain: 24\nSampling rate: 125 Hz\n1\n2\n3\nBattery at 20%\n4\n"
        assert subject.feed(text).values.tolist() == [[1], [2], [3], [4]]
        assert subject.rate_hz == 125

    @pytest.mark.parametrize("line", [b"5\xff2,7", b"9", b"9,7,7", b"ovf,7", b"nan,7", b"1e+999,7"])
    def test_a_damaged_line_is_lost_in_its_place(self, line):
        frames = ramp("ascii", 20)
        frames[9] = line + b"\r\n"
        assert_ramp("ascii", frames, 20, lost=[9])
