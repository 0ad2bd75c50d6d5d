import os
import sys
import termios
import time

import can
import pytest

from inclinometer_drivers import LinkError, NoReplyError
from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.links.can.link import CanId, CanLink, Frame
from inclinometer_drivers.simulation.can import BusSimulator, SlcanSimulator
from test.support.waiting import wait_until


@pytest.fixture
def wired(stack, request):
    """A link, another node on its bus, and the frames that its listener got."""
    link, frames = stack.enter_context(CanLink("virtual", request.node.name)), []
    link.listen(CanId(0x301), frames.append)
    return link, stack.enter_context(can.Bus(interface="virtual", channel=request.node.name)), frames


def test_only_whole_data_frames_with_our_id_reach_a_listener(wired):
    link, other, frames = wired
    for kind in (
        {"is_extended_id": True},
        {"is_remote_frame": True},
        {"is_error_frame": True},
        {"is_fd": True},
        {"dlc": 6},
        {"arbitration_id": 0x302},
        {"data": b"ours"},
    ):
        other.send(can.Message(**{"arbitration_id": 0x301, "is_extended_id": False, "data": b"\0\0\1\0"} | kind))
    link.drain()
    assert [frame.data for frame in frames] == [b"ours"]
    assert (link.error_frames, link.bad_frames, link.trouble().level) == (1, 1, Level.WARN)


def test_an_id_that_is_too_long_is_a_bad_frame(wired):
    link, other, frames = wired
    other.send(can.Message(arbitration_id=0x1301, is_extended_id=False))
    other.send(can.Message(arbitration_id=0x20000040, is_extended_id=True))
    link.drain()
    assert (frames, link.bad_frames, link.trouble()) == ([], 2, None)


def test_bus_off_is_an_error_until_a_frame_comes(wired):
    link, other, _ = wired
    other.send(can.Message(arbitration_id=0x40, is_error_frame=True))
    link.drain()
    assert "bus-off" in link.trouble().message
    other.send(can.Message(arbitration_id=0x301, is_extended_id=False))
    link.drain()
    assert link.trouble() is None


def test_lost_arbitration_is_no_trouble(wired):
    link, other, _ = wired
    for classes in (0x002, 0x202):
        other.send(can.Message(arbitration_id=classes, is_error_frame=True))
    link.drain()
    assert (link.trouble(), link.error_frames) == (None, 0)
    other.send(can.Message(arbitration_id=0x00A, is_error_frame=True))
    link.drain()
    assert link.trouble().level == Level.WARN


def test_a_full_queue_backs_off_reports_and_recovers(stack):
    link = stack.enter_context(CanLink("virtual", "full"))
    other = stack.enter_context(can.Bus(interface="virtual", channel="full", rx_queue_size=1))

    def sends():
        try:
            link.send(CanId(0x300), b"\0")
        except NoReplyError:
            return False
        return True

    assert [sends(), sends()] == [True, False]
    assert "nobody acknowledges" in link.trouble().message
    other.recv(0)
    wait_until(sends)


@pytest.fixture
def slcan_link(stack):
    return stack.enter_context(CanLink(**stack.enter_context(SlcanSimulator([])).options))


def test_a_stall_during_an_slcan_send_is_no_full_queue(slcan_link):
    stalls = []

    def stall_after_a_write(frame, event, function):
        if event == "c_return" and function is os.write:
            stalls.append(time.sleep(0.1))

    sys.setprofile(stall_after_a_write)
    try:
        slcan_link.send(CanId(0x300), b"\0")
    finally:
        sys.setprofile(None)
    assert stalls
    assert slcan_link.trouble() is None


def test_an_slcan_adapter_that_takes_nothing_more_is_a_full_queue(stack, slcan_link):
    termios.tcflow(slcan_link._adapter.descriptor, termios.TCOOFF)
    stack.callback(termios.tcflow, slcan_link._adapter.descriptor, termios.TCOON)
    with pytest.raises(NoReplyError, match="nobody acknowledges"):
        slcan_link.send(CanId(0x300), b"\0")


@pytest.mark.parametrize(
    "torn",
    [
        b"t30\r",
        b"t301400\r",
        b"tXYZ400000000\r",
        b"\xff\xfe\r",
        b"t3019\r",
        b"A" * 5000 + b"\r",
        b"t30140000140000AA2\r",
    ],
    ids=lambda b: repr(b[:9]),
)
def test_a_torn_slcan_line_is_counted_and_skipped(stack, torn):
    adapter, frames = stack.enter_context(SlcanSimulator([])), []
    link = stack.enter_context(CanLink(**adapter.options))
    link.listen(CanId(0x301), frames.append)
    adapter.port.write(torn[:2000] + b"\rt301400002904\r")
    wait_until(lambda: frames, pause=link.idle)
    assert [frame.data.hex() for frame in frames] == ["00002904"]
    assert link.bad_frames >= 1


@pytest.mark.parametrize(
    ("interface", "cure"), [("socketcan", "ip link set nocan7 up"), ("nonsense", "check interface")]
)
def test_a_missing_interface_names_the_cure(interface, cure):
    with pytest.raises(LinkError, match=cure):
        CanLink(interface, "nocan7").open()


SLOPE_PGN = 61481


@pytest.fixture(params=["virtual", "slcan"])
def simulated(request, stack):
    """A simulated bus, as a link to it and a function that sends frames and lets the link handle them."""
    simulator = stack.enter_context(BusSimulator([]) if request.param == "virtual" else SlcanSimulator([]))
    link, ends = stack.enter_context(CanLink(**simulator.options)), []
    link.listen(CanId(0x7FF), ends.append)

    def send(*can_ids):
        ends.clear()
        for can_id in (*can_ids, CanId(0x7FF)):
            simulator.send(Frame(can_id, b"data"))
        wait_until(lambda: ends, pause=link.idle)

    return link, send


def j1939_id(priority, pgn, source):
    return CanId(priority << 26 | pgn << 8 | source, extended=True)


def test_a_mask_matches_a_pgn_at_any_priority_from_one_source_or_any(simulated):
    link, send = simulated
    from_one, from_any = [], []
    link.listen(j1939_id(0, SLOPE_PGN, 0x80), lambda frame: from_one.append(frame.id), mask=0x03FFFFFF)
    link.listen(j1939_id(0, SLOPE_PGN, 0), lambda frame: from_any.append(frame.id), mask=0x03FFFF00)
    ours = [j1939_id(3, SLOPE_PGN, 0x80), j1939_id(6, SLOPE_PGN, 0x80), j1939_id(3, SLOPE_PGN, 0x81)]
    for _ in range(2):  # The second time, what was worked out for each ID is reused.
        send(j1939_id(3, SLOPE_PGN + 1, 0x80), *ours, CanId(0x180))
    assert (from_one, from_any) == (ours[:2] * 2, ours * 2)


def test_a_mask_never_matches_an_id_of_the_other_length(simulated):
    link, send = simulated
    frames = []
    link.listen(CanId(0x700), frames.append, mask=0x7F0)
    send(CanId(0x70A, extended=True), CanId(0x70A), CanId(0x71A))
    assert [frame.id for frame in frames] == [CanId(0x70A)]


def test_an_id_that_was_foreign_can_be_listened_to_and_dropped_again(simulated):
    link, send = simulated
    frames = []
    send(CanId(0x18A))
    link.listen(CanId(0x18A), frames.append, mask=0x780)
    send(CanId(0x18A))
    link.listen(CanId(0x180), None, mask=0x780)
    send(CanId(0x18A))
    assert len(frames) == 1
