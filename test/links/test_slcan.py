import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from inclinometer_drivers.links.can.frames import EXTENDED_FLAG
from inclinometer_drivers.links.can.slcan import SlcanParser

LINE = b"t301400002904\r"


def parse(*pieces):
    bad = []
    parser = SlcanParser(lambda: bad.append(1))
    frames = [
        (key & ~EXTENDED_FLAG, key >= EXTENDED_FLAG, data.hex()) for piece in pieces for key, data in parser.feed(piece)
    ]
    return frames, len(bad)


def test_frames_among_acknowledgements_remote_and_fd_frames():
    frames, bad = parse(b"\rz\r\aZ\rr3014\rd301400002904\rT1FFFFFFF2aB01\r\nt1000\r" + LINE)
    assert (frames, bad) == ([(0x1FFFFFFF, True, "ab01"), (0x100, False, ""), (0x301, False, "00002904")], 0)


@pytest.mark.parametrize("lost", range(1, len(LINE)))
def test_lost_bytes_never_make_another_frame(lost):
    stream = LINE * 3
    for start in range(len(LINE)):
        frames, _ = parse(stream[:start] + stream[start + lost :], LINE * 2)
        assert set(frames) == {(0x301, False, "00002904")}


def test_an_adapter_that_stamps_its_frames_costs_the_first():
    assert parse(b"t301400002904EA5F\r" * 3) == ([(0x301, False, "00002904")] * 2, 1)


@given(st.lists(st.sampled_from([LINE, b"t", b"\r", b"0" * 90]) | st.binary(max_size=9)), st.lists(st.integers(0, 300)))
def test_any_split_of_any_bytes_gives_the_same_frames(parts, cuts):
    stream = b"".join(parts)
    ends = itertools.pairwise([0, *sorted(cuts), len(stream) + 300])
    assert parse(*(stream[start:end] for start, end in ends)) == parse(stream)
