"""slcan adapters that reset, refuse, or answer nothing."""

import os
import termios
import time

import can
import can.interfaces.slcan
import pytest

from inclinometer_drivers import InvalidValueError, LinkError, NoReplyError
from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.links.can.link import CanId, CanLink, Frame
from inclinometer_drivers.links.link import Waker
from inclinometer_drivers.links.serial import Line
from inclinometer_drivers.simulation.can import SlcanSimulator
from inclinometer_drivers.simulation.ports import GatewayPort, NetworkPort, PtyPort
from test.support.rigs import ANGLE, Rig
from test.support.waiting import wait_until

REQUEST = CanId(0x300)


@pytest.fixture
def adapter(stack, clock):
    return clock.run(stack, SlcanSimulator([]))


def idle_for(link, seconds):
    until = time.monotonic() + seconds
    while time.monotonic() < until:
        link.idle(0.1)


@pytest.mark.parametrize("mode", ["poll", "cyclic"])
@pytest.mark.parametrize("refuses", [b"", b"F"], ids=["with status", "without"])
def test_an_adapter_that_resets_is_reported_and_opened_again(stack, clock, mode, refuses):
    rig = Rig(stack, "gemac", clock=clock, mode=mode, bitrate=250_000)
    rig.simulator.refuses = refuses
    running = rig.run()
    running.next()
    rig.simulator.reset()
    rig.simulator.has_bitrate, reset_at = False, time.monotonic()
    reports = []
    running.driver.on_change = lambda: reports.append(running.health(index=None))
    running.wait(lambda: running.driver.link_reconnects)
    assert any(report.level == Level.ERROR and "reset" in report.message for report in reports)
    assert running.angle() == ANGLE
    assert time.monotonic() - reset_at < 4


def test_a_port_that_another_program_leaves_cooked_is_set_again(stack, adapter):
    adapter.refuses = b"F"
    link, frames = stack.enter_context(CanLink(**adapter.options)), []
    link.listen(REQUEST, frames.append)
    stack.callback(os.close, other := os.open(adapter.port.name, os.O_RDWR | os.O_NOCTTY))
    attributes = termios.tcgetattr(other)
    attributes[0] |= termios.ICRNL
    termios.tcsetattr(other, termios.TCSANOW, attributes)
    for _ in range(20):
        adapter.send(Frame(REQUEST, b"data"))
        idle_for(link, 0.1)
    assert len(frames) >= 5


def test_a_reset_is_noticed_by_a_link_that_only_listens(stack, adapter):
    link = stack.enter_context(CanLink(**adapter.options))
    idle_for(link, 10)
    assert (link.trouble(), link.bad_frames) == (None, 0)
    adapter.reset()
    with pytest.raises(LinkError, match="the adapter has left the bus"):
        idle_for(link, 2)


@pytest.mark.parametrize(
    ("refuses", "bitrate", "cure"),
    [
        (b"O", 250_000, "refuses to join the bus: unplug it"),
        (b"S", 250_000, "refuses 250000 bit/s: set bitrate"),
        (b"", 0, "refuses to join the bus: set bitrate"),
        (b"", 62_500, "cannot run the slcan interface at 62500 bit/s"),
    ],
)
def test_a_refusal_to_open_names_the_cure(adapter, refuses, bitrate, cure):
    adapter.refuses, adapter.has_bitrate = refuses, False
    with pytest.raises(LinkError, match=cure):
        CanLink(**adapter.options, bitrate=bitrate).open()
    adapter.refuses = b""
    with CanLink(**adapter.options, bitrate=500_000):
        assert adapter.is_on_bus


def test_a_refused_frame_on_an_open_adapter_is_a_full_queue(stack, adapter):
    link = stack.enter_context(CanLink(**adapter.options))
    adapter.refuses = b"t"
    for _ in range(3):
        link.send(REQUEST, b"\0")
    idle_for(link, 0.1)
    assert "nobody acknowledges" in link.trouble().message
    with pytest.raises(NoReplyError):
        link.send(REQUEST, b"\0")
    idle_for(link, 5)
    assert link.trouble() is None


def test_firmware_that_answers_no_command_works(stack, clock):
    rig = Rig(stack, "gemac", clock=clock, bitrate=250_000, rate_hz=0.5)
    rig.simulator.answers_commands = False
    running = rig.run()
    assert all(reading.valid for reading in running.next(3))
    assert running.driver.link_reconnects == 0


def test_an_adapter_that_a_killed_program_left_open_in_mid_line(adapter):
    with CanLink(**adapter.options) as earlier:
        earlier._adapter._stream.write(b"t3001")
        earlier._adapter._stream.close()
    with CanLink(**adapter.options, bitrate=250_000) as link:
        idle_for(link, 2)
        assert adapter.is_on_bus


def test_a_second_program_is_kept_out(stack, adapter):
    stack.enter_context(CanLink(**adapter.options))
    with pytest.raises(LinkError, match="in use by another program"):
        CanLink(**adapter.options).open()
    assert adapter.is_on_bus


def lines_sent(port, waker):
    """All up to the closing command that follows a frame."""
    sent = b""
    while not sent.endswith(b"0\rC\r"):
        sent += wait_until(lambda: port.read(0, waker))
    return sent.split()


@pytest.mark.parametrize("bitrate", sorted(can.interfaces.slcan.slcanBus._BITRATES))
def test_the_lines_are_those_that_python_can_sends(stack, clock, bitrate):
    port, waker = PtyPort(), Waker()
    stack.callback(waker.close)
    stack.callback(port.release)
    port.plug()
    frames = [(CanId(0x30A), b"\xab\x01"), (CanId(0xA, extended=True), b"")]
    with can.Bus(interface="slcan", channel=port.name, bitrate=bitrate, sleep_after_open=0) as bus:
        for can_id, data in frames:
            bus.send(can.Message(arbitration_id=can_id.number, is_extended_id=can_id.extended, data=data))
    theirs = lines_sent(port, waker)
    with CanLink("slcan", port.name, bitrate) as link:
        for can_id, data in frames:
            link.send(can_id, data)
    theirs.remove(b"O")  # It opens twice.
    assert lines_sent(port, waker) == theirs


@pytest.mark.parametrize(("suffix", "can_options"), [("@57600", ""), ("", "tty_baudrate=57600")])
def test_the_ports_speed_can_be_set(adapter, suffix, can_options):
    with CanLink("slcan", adapter.port.name + suffix, can_options=can_options):
        assert adapter.port.host_line(Line()).baud == 57600


def test_an_unknown_argument_lists_the_known():
    with pytest.raises(InvalidValueError, match=r"can hold tty_baudrate, .*but not baud"):
        CanLink("slcan", "/dev/ttyACM0", can_options="baud=9600")


@pytest.mark.parametrize("port_class", [GatewayPort, NetworkPort])
def test_an_adapter_behind_a_gateway(stack, port_class):
    adapter, frames = stack.enter_context(SlcanSimulator([], port_class())), []
    link = stack.enter_context(CanLink(**adapter.options))
    link.listen(CanId(0x301), frames.append)
    wait_until(lambda: adapter.is_on_bus)
    adapter.send(Frame(CanId(0x301), b"ours"))
    wait_until(lambda: frames, pause=link.idle)
    assert frames[0].data == b"ours"
    adapter.unplug()
    with pytest.raises(LinkError, match="lost"):
        idle_for(link, 5)
