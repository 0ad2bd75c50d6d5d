"""Several masters on one simulated bus. The test owns the clock."""

import time

from inclinometer_drivers.families.gemac.simulator import GemacUnit
from inclinometer_drivers.links.can.link import CanId, CanLink, Frame
from inclinometer_drivers.simulation.can import CanUnit, SlcanSimulator

REQUEST, REPLY = CanId(0x300), CanId(0x301)


class Poller(CanUnit):
    def __init__(self):
        super().__init__(None)
        self.heard, self.speaks_at = [], time.monotonic() + 1

    def boot(self):
        pass

    def hear(self, frame, now):
        self.heard.append((frame.id, frame.data[0]))
        return []

    def speak(self, now):
        self.speaks_at = float("inf")
        return [Frame(REQUEST, b"\x00")]


def test_each_master_hears_all_but_its_own_frames(stack, clock):
    bus, logged = clock.run(stack, SlcanSimulator([GemacUnit()])), []
    links, heard = [CanLink(**bus.options), CanLink(**bus.add_host())], [[], []]
    for link, frames in zip(links, heard, strict=True):
        link.monitor = lambda frame, frames=frames: frames.append((frame.id, frame.data[0]))
        stack.enter_context(link)
    bus.neighbours.append(poller := Poller())
    bus.monitor = lambda frame: logged.append((frame.id, frame.data[0]))
    for link, request in zip(links, (b"\x03", b"\x04"), strict=True):
        link.send(REQUEST, request)
        time.sleep(0.1)
    time.sleep(1)
    for link in links:
        link.drain()
    assert logged == [(can_id, code) for code in (3, 4, 0) for can_id in (REQUEST, REPLY)]
    for frames, own in zip([*heard, poller.heard], (3, 4, 0), strict=True):
        assert frames == [frame for frame in logged if frame != (REQUEST, own)]
