"""A pty has no RTS line and no RS-485 mode, so `Uart` answers those requests in the kernel's place."""

import fcntl
import os
import struct
import termios

import pytest

from inclinometer_drivers import InvalidValueError, LinkError
from inclinometer_drivers.families.mi import Mi
from inclinometer_drivers.families.mi.simulator import MiUnit
from inclinometer_drivers.links.serial import SerialLink
from inclinometer_drivers.simulation.ports import GatewayPort
from inclinometer_drivers.simulation.serial import SerialSimulator
from test.support.rigs import ANGLE, Rig, each_serial_family

ENABLED, RTS_ON_SEND, RTS_AFTER_SEND = 1, 2, 4


class Uart:
    def __init__(self, monkeypatch):
        self.events = []
        #: The first two fields of the kernel's `struct serial_rs485`.
        self.flags = self.delay_ms = 0
        self.supported_flags = 0xFF
        self._real_ioctl = fcntl.ioctl
        monkeypatch.setattr(fcntl, "ioctl", self._ioctl)
        monkeypatch.setattr(termios, "tcdrain", lambda descriptor: self.events.append("drained"))

    def _ioctl(self, descriptor, request, argument=0):
        if request in (termios.TIOCMBIS, termios.TIOCMBIC):
            if argument == struct.pack("I", termios.TIOCM_RTS):
                self.events.append("rts on" if request == termios.TIOCMBIS else "rts off")
            return argument
        if request == 0x542F:  # TIOCSRS485
            self.flags, self.delay_ms = argument[0] & self.supported_flags, argument[1]
        if request in (0x542E, 0x542F):
            assert len(bytes(argument)) == 32
            argument[0], argument[1] = self.flags, self.delay_ms
            return 0
        return self._real_ioctl(descriptor, request, argument)


@pytest.fixture
def uart(monkeypatch):
    return Uart(monkeypatch)


@pytest.fixture
def port(stack, clock):
    return clock.run(stack, SerialSimulator([MiUnit()])).port.name


def test_rts_is_off_but_while_a_request_goes_out(uart, port):
    with SerialLink(port, parity="even", rs485="rts") as link:
        assert set(uart.events) == {"rts off"}
        uart.events.clear()
        assert Mi(link).answers()
    assert uart.events == ["rts on", "drained", "rts off"]


def test_rts_is_released_when_a_write_fails(uart, port):
    with SerialLink(port, rs485="rts") as link:
        termios.tcflow(link._stream.descriptor, termios.TCOOFF)
        with pytest.raises(LinkError):
            link.send(b"request")
        assert uart.events[-2:] == ["rts on", "rts off"]


@each_serial_family
def test_the_kernel_is_told_to_switch(stack, clock, uart, family):
    assert Rig(stack, family, clock=clock).run(rs485="kernel").angle() == ANGLE
    assert uart.flags == ENABLED | RTS_ON_SEND


def test_the_polarity_and_delay_of_the_board_are_kept(uart, port):
    uart.flags, uart.delay_ms = RTS_AFTER_SEND, 2
    with SerialLink(port, rs485="kernel"):
        assert (uart.flags, uart.delay_ms) == (ENABLED | RTS_AFTER_SEND, 2)


def test_a_driver_that_takes_the_request_but_stays_off_is_refused(uart, port):
    uart.supported_flags = 0
    with pytest.raises(LinkError, match="has no RS-485 mode"):
        SerialLink(port, rs485="kernel").open()


@pytest.mark.parametrize(
    ("rs485", "cure"), [("kernel", "no RS-485 mode: set rs485 to rts"), ("rts", "no RTS line: set rs485 to adapter")]
)
def test_a_port_that_cannot_switch_names_the_cure_and_is_released(port, rs485, cure):
    open_files = len(os.listdir("/proc/self/fd"))  # noqa: PTH208
    with pytest.raises(LinkError, match=cure):
        SerialLink(port, rs485=rs485).open()
    assert len(os.listdir("/proc/self/fd")) == open_files  # noqa: PTH208


def test_a_gateway_switches_by_itself(stack):
    gateway = GatewayPort()
    stack.callback(gateway.release)
    with pytest.raises(LinkError, match="a gateway switches the line by itself: set rs485 to adapter"):
        SerialLink(gateway.name, rs485="rts").open()


def test_a_simulation_ignores_the_robots_rs485(stack, clock):
    assert Rig(stack, "mi", clock=clock).run(rs485="kernel", simulate=True).angle() == ANGLE


def test_an_unknown_way_lists_the_known():
    with pytest.raises(InvalidValueError, match="rs485 must be one of adapter, kernel, rts"):
        SerialLink("/dev/ttyAMA0", rs485="gpio")
