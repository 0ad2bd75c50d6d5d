"""Several simulated units answer one request."""

import time

import pytest

from inclinometer_drivers.links.serial import SerialLink
from inclinometer_drivers.simulation.serial import Answer, Overlap, SerialSimulator, SerialUnit


class Parrot(SerialUnit):
    def __init__(self, reply):
        super().__init__(None)
        self.reply, self.heard = bytes.fromhex(reply), b""

    def boot(self):
        pass

    def hear(self, data, now):
        self.heard += data
        return Answer(self.reply, 0.002)


@pytest.mark.parametrize("trickle", [False, True])
@pytest.mark.parametrize(
    ("overlap", "expected"),
    [(Overlap.COLLIDE, "03 10 77"), (Overlap.ONE_WINS, "0f 11"), (Overlap.IN_TURN, "0f 11 33 f0 77")],
)
def test_all_hear_the_request_and_the_wiring_decides_what_comes_back(stack, clock, overlap, expected, trickle):
    line = clock.run(stack, SerialSimulator([Parrot("0f 11"), Parrot("33 f0 77")]))
    line.overlap, line.faults.trickle = overlap, trickle
    link = stack.enter_context(SerialLink(line.port.name))
    link.send(b"?")
    deadline = time.monotonic() + 1
    assert b"".join(iter(lambda: link.receive(deadline), b"")).hex(" ") == expected
    assert [unit.heard for unit in line.units] == [b"?", b"?"]
