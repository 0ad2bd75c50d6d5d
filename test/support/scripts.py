"""Peers that know no protocol: they answer literal bytes with literal bytes."""

import contextlib

from inclinometer_drivers.links.can.link import CanId, CanLink, Frame
from inclinometer_drivers.links.serial import SerialLink
from inclinometer_drivers.simulation.can import BusSimulator, CanUnit
from inclinometer_drivers.simulation.serial import Answer, SerialSimulator, SerialUnit
from test.support.waiting import wait_until


class _Script:
    def __init__(self, steps):
        super().__init__(None)
        self.steps = [(bytes.fromhex(request), bytes.fromhex(reply)) for request, reply in steps]
        self.heard = b""

    def boot(self):
        pass

    def take(self, data):
        self.heard += data
        if self.steps and self.heard == self.steps[0][0]:
            self.heard = b""
            return self.steps.pop(0)[1]
        return b""

    def check(self):
        wait_until(
            lambda: not self.steps, 2, explain=lambda: f"{self.heard.hex(' ')} is not {self.steps[0][0].hex(' ')}"
        )
        assert self.heard == b""


class _SerialScript(_Script, SerialUnit):
    def hear(self, data, now):
        return Answer(reply) if (reply := self.take(data)) else None


class _CanScript(_Script, CanUnit):
    def hear(self, frame, now):
        reply = self.take(frame.data) if frame.id == CanId(0x300) else b""
        return [Frame(CanId(0x301), reply)] if reply else []

    def speak(self, now):
        return []


@contextlib.contextmanager
def serial_script(*steps):
    """Gives a link. The host must send exactly the requests of these (request, reply) pairs."""
    script = _SerialScript(steps)
    with SerialSimulator([script], timing=False) as line, SerialLink(line.port.name) as link:
        link.latency = 0.3
        yield link
        script.check()


@contextlib.contextmanager
def can_script(*steps):
    script = _CanScript(steps)
    with BusSimulator([script]) as bus, CanLink(**bus.options) as link:
        yield link
        script.check()
