"""Simulated sensors of any profile, and what the host sends them."""

import pytest

from inclinometer_drivers.families.modbus import ModbusSensor, SerialLink
from inclinometer_drivers.families.modbus.profile_file import SHIPPED, load
from inclinometer_drivers.families.modbus.quirks import QUIRKS
from inclinometer_drivers.families.modbus.simulator import ProfileUnit, SerialSimulator
from inclinometer_drivers.simulation.motion import still

#: The page's example, which is a SOLAR-2.
MY_PROFILE = """\
version: 2
model: My sensor
address: 100
baud: 38400
angles:
  registers: [0, 2]
  definition: perpendicular
  type: int32
  word_order: high_first
  scale: 0.001
temperature: {register: 7, type: int16, scale: 0.01}
zero:
  - {register: 20, value: 1}
"""

#: The last quirks bear only on the profiles that have accelerations and a serial number.
each_profile_and_quirk = pytest.mark.parametrize(
    ("profile", "quirk"),
    [(name, quirk) for name in SHIPPED for quirk in ("", *QUIRKS)[: None if load(name).acceleration else -3]],
)


def saved(folder, content=MY_PROFILE):
    path = folder / "my.yaml"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return str(path)


def connected(stack, clock, profile, x=10.0, y=-5.0):
    """A sensor, and the unit that answers it."""
    unit = ProfileUnit(load(profile), motion=still(x, y))
    simulator = clock.run(stack, SerialSimulator([unit]))
    link = stack.enter_context(SerialLink(simulator.port.name, unit.line.baud, unit.line.parity))
    return ModbusSensor(link, profile), unit


class Tap:
    """Keeps the frames that a link sends from now on, as data sheets print them."""

    def __init__(self, link):
        self.frames = []
        link.trace = self._note

    @property
    def writes(self):
        return [frame for frame in self.frames if frame[3:5] not in ("03", "04")]

    def _note(self, direction, data):
        if direction == "tx":
            self.frames.append(data.upper())
