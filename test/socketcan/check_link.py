"""The CAN link and the device API on the kernel's SocketCAN."""

import contextlib
import time
from collections.abc import Iterator
from pathlib import Path

import can
import pytest
from rig import (
    CHANNEL,
    DECOY,
    ERROR_BUS_OFF,
    ERROR_PROTOCOL,
    ERROR_RESTARTED,
    error_frame,
    follow_advice,
    kernel_filters,
    message,
    remote_frame,
    run,
    simulate,
    wait_until,
)

from inclinometer_drivers.core.errors import LinkError, NoReplyError
from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.families.gemac.device import Gemac
from inclinometer_drivers.families.gemac.simulator import GemacUnit
from inclinometer_drivers.links.can.link import CanId, CanLink, Frame
from inclinometer_drivers.links.link import MAX_INPUT_AGE
from inclinometer_drivers.simulation.motion import still
from test.support.files import many_open_files

REQUEST, REPLY = CanId(0x300), CanId(0x301)
LAST = b"last"


@pytest.fixture
def link(vcan: None) -> Iterator[CanLink]:
    with CanLink("socketcan", CHANNEL) as opened:
        yield opened


def frames_taken(link: CanLink, peer: can.BusABC, sent: list[can.Message], can_id: CanId = REPLY) -> list[Frame]:
    """What a listener gets of these messages. One more frame marks their end."""
    frames: list[Frame] = []
    link.listen(can_id, frames.append)
    for each in [*sent, message(can_id.number, LAST, extended=can_id.extended)]:
        peer.send(each)
    wait_until(lambda: frames and frames[-1].data == LAST, "the last frame", link.idle)
    return frames[:-1]


def trouble(link: CanLink, level: Level) -> str:
    """The message of the link's present trouble, if it has this level."""
    finding = link.trouble()
    return finding.message if finding and finding.level == level else ""


def sends(link: CanLink) -> bool:
    with contextlib.suppress(NoReplyError):
        link.send(REQUEST, b"\x04")
        return True
    return False


@pytest.mark.parametrize(("request_id", "extended"), [(0x300, False), (0x300, True), (0x1FFFFFFE, True)])
def test_the_device_reads_and_writes(link: CanLink, request_id: int, extended: bool) -> None:
    unit = GemacUnit(2, CanId(request_id, extended), CanId(request_id + 1, extended), motion=still(12.5, -3.25))
    sensor = Gemac(link, request_id, request_id + 1, extended)
    with simulate(unit):

        def answers() -> bool:
            with contextlib.suppress(NoReplyError):
                return sensor.identify().serial_number == "100001"
            return False

        wait_until(answers, "the sensor")
        assert sensor.counts.attempt(sensor.read).angles_deg == (12.5, -3.25)
        sensor.write_filter("butterworth", 1.5)
        assert sensor.read_filter() == ("butterworth", 1.5)
        sensor.set_zero()
        assert sensor.counts.attempt(sensor.read).angles_deg == (0, 0)
    assert unit.stored_writes == 0


@pytest.mark.parametrize("extended", [False, True])
def test_the_kernel_filters_out_foreign_frames(link: CanLink, peer: can.BusABC, extended: bool) -> None:
    foreign = [message(number, extended=wide) for number in (0x000, 0x300, 0x701) for wide in (False, True)]
    lookalikes = [message(0x301, extended=not extended), message(0x10000301, extended=True)]
    ours = message(0x301, b"ours", extended=extended)
    frames = frames_taken(link, peer, [*foreign, *lookalikes, ours], CanId(0x301, extended))
    assert [frame.data for frame in frames] == [b"ours"]
    assert kernel_filters() == {0x301 | extended << 31: 2}


def test_the_kernel_filters_by_mask(link: CanLink, peer: can.BusABC) -> None:
    frames: list[Frame] = []
    link.listen(CanId(0xF02900, extended=True), frames.append, mask=0x03FFFF00)
    ours = [0x0CF02980, 0x18F02981]
    frames_taken(link, peer, [message(number, extended=True) for number in (0x0CF00400, *ours, 0x0CF02A80)])
    assert [frame.id for frame in frames] == [CanId(number, extended=True) for number in ours]
    assert kernel_filters() == {0xF02900 | 1 << 31: 2, 0x301: 1}


def test_it_works_with_over_1024_open_files(peer: can.BusABC) -> None:
    with many_open_files(), CanLink("socketcan", CHANNEL) as link:
        assert [frame.data for frame in frames_taken(link, peer, [message(0x301)])] == [DECOY]
        link.send(REQUEST, b"\x04")
    heard = peer.recv(10)
    assert heard is not None
    assert heard.data == b"\x04"


def test_the_filters_follow_the_listeners_and_a_reopening(link: CanLink) -> None:
    link.listen(REPLY, print)
    link.listen(CanId(0x311), print)
    assert set(kernel_filters()) == {0x301, 0x311}
    link.listen(REPLY, None)
    link.open()
    assert set(kernel_filters()) == {0x311}


def test_a_monitor_gets_every_data_frame(peer: can.BusABC) -> None:
    seen: list[Frame] = []
    link = CanLink("socketcan", CHANNEL)
    link.monitor = seen.append
    with link:
        frames_taken(link, peer, [message(0x701), remote_frame(0x702, 6), message(0x301, extended=True)])
    assert [frame.id for frame in seen] == [CanId(0x701), CanId(0x301, True), REPLY]


def test_a_frame_that_waited_is_stale_and_keeps_the_kernels_stamp(link: CanLink, peer: can.BusABC) -> None:
    frames_taken(link, peer, [])  # The kernel starts stamping a moment after it is first asked to.
    frames: list[Frame] = []
    link.listen(REPLY, frames.append)
    before = time.time()
    peer.send(message(0x301))
    time.sleep(4 * MAX_INPUT_AGE)
    read_at = time.time()
    wait_until(lambda: frames, "the frame", link.idle)
    assert frames[0].stale
    assert before <= frames[0].stamp_ns / 1e9 < read_at - MAX_INPUT_AGE


def test_remote_frames_are_ignored(link: CanLink, peer: can.BusABC) -> None:
    assert frames_taken(link, peer, [remote_frame(0x301, length) for length in (0, 4, 6, 8)]) == []
    assert link.trouble() is None


def test_can_fd_frames_are_ignored(link: CanLink) -> None:
    with can.Bus(interface="socketcan", channel=CHANNEL, fd=True) as peer:
        flexible = can.Message(arbitration_id=0x301, is_extended_id=False, is_fd=True, data=DECOY)
        assert frames_taken(link, peer, [flexible]) == []


def test_error_frames_are_reported_and_never_taken_for_data(link: CanLink, peer: can.BusABC) -> None:
    reports: list[str] = []
    link.on_trouble = lambda: reports.append(trouble(link, Level.WARN))
    # The second one's error classes spell the reply ID.
    assert frames_taken(link, peer, [error_frame(ERROR_PROTOCOL), error_frame(0x301)]) == []
    assert link.error_frames == 2
    assert "error frames" in reports[0]
    wait_until(lambda: link.trouble() is None, "the warning to pass", link.idle)


def test_bus_off_is_an_error_until_a_frame_comes(link: CanLink, peer: can.BusABC) -> None:
    peer.send(error_frame(ERROR_BUS_OFF))
    peer.send(error_frame(ERROR_PROTOCOL))
    wait_until(lambda: link.error_frames == 2, "the error frames", link.idle)
    assert "bus-off" in trouble(link, Level.ERROR)
    frames_taken(link, peer, [])
    assert link.trouble() is None


def test_bus_off_passes_after_a_restart_on_a_silent_bus(link: CanLink, peer: can.BusABC) -> None:
    peer.send(error_frame(ERROR_BUS_OFF))
    wait_until(link.trouble, "bus-off", link.idle)
    peer.send(error_frame(ERROR_RESTARTED))
    wait_until(lambda: link.trouble() is None, "the error to pass", link.idle)
    assert link.error_frames == 2


def test_a_full_queue_does_not_hide_bus_off(link: CanLink, peer: can.BusABC) -> None:
    peer.send(error_frame(ERROR_BUS_OFF))
    wait_until(link.trouble, "bus-off", link.idle)
    run(f"tc qdisc add dev {CHANNEL} root pfifo limit 0")
    assert not sends(link)
    assert "bus-off" in trouble(link, Level.ERROR)


def test_a_controller_that_is_already_bus_off_is_reported() -> None:
    """Its error frame is long gone: all that shows is an interface with no carrier, as on a vxcan with one end up."""
    run("ip link add near type vxcan peer name far")
    run("ip link set near up")
    with CanLink("socketcan", "near") as link:
        assert "bus-off" in trouble(link, Level.ERROR)
        sends(link)
        assert "bus-off" in trouble(link, Level.ERROR)
        run("ip link set far up")
        wait_until(lambda: sends(link) and link.trouble() is None, "the error to pass")


# The second, like a long txqueuelen, holds frames until the socket's own buffer is full.
@pytest.mark.parametrize(
    ("queue", "cause"),
    [("pfifo limit 0", "No buffer space"), ("tbf rate 8bit burst 100 limit 1mb", "buffer full")],
    ids=["ENOBUFS", "socket buffer"],
)
def test_a_full_queue_is_reported_and_the_link_recovers(link: CanLink, queue: str, cause: str) -> None:
    run(f"tc qdisc add dev {CHANNEL} root {queue}")
    with pytest.raises(NoReplyError) as refusal:
        wait_until(lambda: link.send(REQUEST, b"\x04"), "the queue to fill", lambda _: None)
    assert cause in str(refusal.value.__cause__)
    assert "nobody acknowledges" in trouble(link, Level.ERROR)
    run(f"tc qdisc delete dev {CHANNEL} root")
    with can.Bus(interface="socketcan", channel=CHANNEL) as peer:
        wait_until(lambda: sends(link), "room in the queue")
        heard = peer.recv(10)
    assert heard is not None
    assert (heard.arbitration_id, heard.data) == (0x300, b"\x04")
    wait_until(lambda: link.trouble() is None, "the error to pass")


def test_a_full_queue_is_not_tried_again_at_once(link: CanLink) -> None:
    tries: list[float] = []
    link.trace = lambda direction, text: tries.append(time.monotonic())
    run(f"tc qdisc add dev {CHANNEL} root pfifo limit 0")
    wait_until(lambda: sends(link) or len(tries) == 3, "three tries", lambda _: None)
    assert len(tries) == 3
    assert tries[2] - tries[0] > 0.5


@pytest.mark.parametrize(("change", "problem"), [("set {} down", "is down"), ("delete {}", "does not exist")])
@pytest.mark.parametrize("noticed_by", ["receiving", "sending"])
def test_a_lost_interface_is_named_with_a_remedy_that_works(
    link: CanLink, change: str, problem: str, noticed_by: str
) -> None:
    run(f"ip link {change.format(CHANNEL)}")
    with pytest.raises(LinkError, match=f"lost {CHANNEL}.*ip link"):
        link.idle(1) if noticed_by == "receiving" else link.send(REQUEST, b"\x04")
    with pytest.raises(LinkError, match=f"{CHANNEL} {problem}") as refusal:
        link.open()
    follow_advice(str(refusal.value))
    link.open()
    with can.Bus(interface="socketcan", channel=CHANNEL) as peer:
        assert [frame.data for frame in frames_taken(link, peer, [message(0x301)])] == [DECOY]


def test_a_missing_adapter_is_named_with_its_bit_rate() -> None:
    with pytest.raises(LinkError, match=r"can7 does not exist.*ip link set can7 up type can bitrate 500000"):
        CanLink("socketcan", "can7", 500_000).open()


def test_an_interface_of_another_kind_is_refused() -> None:
    with pytest.raises(LinkError, match="lo is not a CAN interface"):
        CanLink("socketcan", "lo").open()


def test_reopening_leaks_no_descriptor(link: CanLink) -> None:
    before = len(list(Path("/proc/self/fd").iterdir()))
    for _ in range(5):
        run(f"ip link set {CHANNEL} down")
        with pytest.raises(LinkError):
            link.open()
        run(f"ip link set {CHANNEL} up")
        link.open()
    assert len(list(Path("/proc/self/fd").iterdir())) == before
