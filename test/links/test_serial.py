import os
import socket
import termios
import threading

import pytest
import serial

from inclinometer_drivers import LinkError
from inclinometer_drivers.families import NAMES
from inclinometer_drivers.families.mi import Mi, SerialLink
from inclinometer_drivers.families.mi.simulator import MiUnit, SerialSimulator
from inclinometer_drivers.links.ports import open_error
from inclinometer_drivers.links.serial import Line, LineRefusedError
from inclinometer_drivers.links.streams import device
from inclinometer_drivers.simulation.ports import NetworkPort
from inclinometer_drivers.simulation.serial import mishear
from test.support.facts import facts_of
from test.support.rigs import ANGLE, Rig


def test_a_missing_port_lists_those_present(tmp_path):
    with pytest.raises(LinkError, match=r"nothing does not exist.*present: "):
        SerialLink(str(tmp_path / "nothing")).open()


def test_no_permission_names_dialout():
    # Root may open anything, so this takes the error as pyserial raises it.
    assert "dialout" in str(open_error("/dev/ttyUSB0", serial.SerialException(13, "Permission denied")))


@pytest.mark.parametrize("name", [os.devnull, "nonsense://x"])
def test_what_is_not_a_serial_port(name):
    with pytest.raises(LinkError, match="serial port or a pyserial URL"):
        SerialLink(name).open()


def test_low_latency_mode_is_asked_for_at_each_open(monkeypatch):
    asked, real = [], serial.Serial.set_low_latency_mode
    monkeypatch.setattr(serial.Serial, "set_low_latency_mode", lambda port, on: real(port, asked.append(on) or on))
    with SerialSimulator([]) as line, SerialLink(line.port.name) as link:
        link.open()
    assert asked == [True, True]


def test_rfc2217_carries_the_line_settings():
    with SerialSimulator([MiUnit()], NetworkPort()) as line:
        for parity, answers in (("none", False), ("even", True)):
            with SerialLink(line.port.name, parity=parity) as link:
                assert Mi(link).answers(2) == answers


def test_a_socket_url_reads_and_notices_a_hang_up():
    with socket.create_server(("127.0.0.1", 0)) as server:

        def answer_once():
            with server.accept()[0] as connection:
                connection.recv(8)
                connection.sendall(bytes.fromhex("7F 03 04 8C A1 00 00 1F 46") + b"\0")
                connection.recv(8)

        thread = threading.Thread(target=answer_once)
        thread.start()
        with SerialLink(f"socket://127.0.0.1:{server.getsockname()[1]}") as link:
            link.latency = 2
            assert Mi(link).read().angles_deg == (36.001,)
            with pytest.raises(LinkError, match="lost socket"):
                Mi(link).read()
        thread.join()


def test_what_a_uart_hears_at_the_wrong_speed():
    assert mishear(b"\x12\xff\x00", 9600, 9600) == b"\x12\xff\x00"
    assert mishear(b"\xff", 9600, 57600) == b"\xe0", "a start bit six bits long"
    assert mishear(b"\xff", 9600, 115200) == b"", "a framing error"


def test_a_link_reopens_with_its_configured_line_and_not_with_one_on_trial(stack):
    simulator = stack.enter_context(SerialSimulator([]))
    link = stack.enter_context(SerialLink(simulator.port.name))
    link.configure(Line(115200))
    link.try_line(Line(1200))
    link.try_line(Line(9600))
    assert simulator.port.host_line(Line()) == link.line == Line(9600)
    link.open()
    assert simulator.port.host_line(Line()) == link.line == Line(115200)
    link.try_line(Line(1200))
    link.configure(Line(19200))
    link.open()
    assert simulator.port.host_line(Line()) == link.line == Line(19200)


def meddle(port, change):
    """As a program that opens the port, changes its settings and leaves."""
    descriptor = os.open(port, os.O_RDWR | os.O_NOCTTY)
    attributes = termios.tcgetattr(descriptor)
    if change == "speed":
        attributes[4] = attributes[5] = termios.B300
    else:
        attributes[0] |= termios.ICRNL | termios.IXON
        attributes[3] |= termios.ICANON
    termios.tcsetattr(descriptor, termios.TCSANOW, attributes)
    os.close(descriptor)


@pytest.mark.parametrize("change", ["speed", "cooked"])
@pytest.mark.parametrize(
    ("family", "options"), [*((name, {}) for name in NAMES if facts_of(name).serial), ("isu", {"mode": "ascii"})]
)
def test_readings_return_after_another_program_has_changed_the_port(stack, clock, family, options, change):
    rig = Rig(stack, family, clock=clock, **options)
    running = rig.run()
    running.next()
    line = rig.simulator.port.host_line(Line())
    meddle(rig.options["port"], change)
    running.next(3)
    assert running.angle() == ANGLE
    assert rig.simulator.port.host_line(Line()) == line


def test_a_uart_without_parity_refuses_it_and_goes_on(stack, clock, monkeypatch):
    monkeypatch.setattr(device, "is_pty", lambda port: False)  # A pty drops parity as such a UART does.
    simulator = clock.run(stack, SerialSimulator([MiUnit(line=Line(19200))]))
    link = stack.enter_context(SerialLink(simulator.port.name, 19200))
    for parity in ("even", "odd"):
        with pytest.raises(LineRefusedError, match=r"cannot be set to 9600 baud 8[EO]1: its UART has no parity"):
            link.try_line(Line(9600, parity))
        assert link.line == Line(19200)
        assert Mi(link).answers()
