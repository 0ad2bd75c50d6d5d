"""What the shared suites and the stateful test need to know of a family. Each has `test/families/<name>/facts.py`."""

import copy
import importlib
import math
from typing import NamedTuple


class Example(NamedTuple):
    """A setting, a value that is not the factory's, another, one that is refused, and how to see `value` in a unit."""

    name: str
    value: object
    other: object
    bad: object
    is_set: object


class Neighbour:
    """Another master, such as a PLC. It reaches the units through the simulator, and the driver hears both sides."""

    def step(self):
        """Send what is due. Returns the monotonic time at which more is. The test's clock calls it."""
        return math.inf

    def disturbance(self):
        """How its traffic has differed, since the last call, from what it has alone with the unit. Empty if not."""
        raise NotImplementedError


class Facts:
    """The defaults suit a polled sensor on a serial line, which stores its settings at once."""

    serial = True
    #: False where a port has one sensor, and so no address, no twin and no echo.
    shares_its_line = True
    #: False for a sensor that is never asked for anything but its identity.
    answers_requests = True
    has_checksum = True
    #: None for a family whose devices have no setting.
    example = None
    #: Settings that a reboot loses.
    volatile = ()
    #: Options of each sensor in a rig, and how many angles a sensor then gives.
    rig_options = ()
    axes = 1
    #: Whether its Imu has rates or accelerations.
    has_motion = False
    #: The parameters that hold its zero, and the sign with which they add to the angle.
    zero_parameters = ("zero_offset_deg",)
    zero_sign = 1
    #: "stored" at once, in "ram" until `save`, kept by the "node", or a "count" that a reboot loses.
    zero_place = "stored"
    #: Its services, other than set_zero and set_angle.
    services = ()
    #: Quirks with which set_angle is rightly refused, while set_zero works.
    quirks_without_set_angle = ()
    #: Words in the status of a sensor that has no power.
    silence = "no reply"
    #: Options that keep a scan short.
    scan_options = ()

    def place(self, number):
        """The options that tell the sensor with this number from others on its bus. It counts from 1."""
        return {"address": number}

    #: Sets of options and settings that give its sensor another filter.
    filters = ()

    def input_value(self, unit, at):
        """In a mode whose readings come on a topic: the number that a unit gives at this time."""
        raise NotImplementedError

    # For the availability suite. It finds the modes, the line's speeds and the most sensors in the family's options.

    #: Sets of options that it draws from too, for what else differs between healthy sensors.
    makes = ({},)

    def rate_allowed(self, options, latency):
        """What an adapter's latency allows a CAN mode that can have only one request out at a time."""
        return math.inf

    def paced(self, rate_hz):
        """The options with which a simulated sensor is read at this rate."""
        return {"rate_hz": rate_hz}

    # For the stateful test.

    #: It draws one of these sets of options for each run.
    variants = ({},)
    #: Quirks that it leaves out, since they hide something that no driver could know.
    hidden_by_quirks = ()
    #: Runs in CI.
    examples = 12
    #: The longest time from a measurement to its stamp, and the largest error of a right reading.
    latency = 0.1
    tolerance_deg = 0.05
    #: The longest that a twin can go unnoticed, in seconds.
    twin_unseen = 8.0

    #: Each takes the simulator and a unit, before the driver starts, and gives a Neighbour that uses the unit.
    neighbours = ()

    def serial_number(self, unit):
        """As `Identity` gives it. Empty if the unit has none."""
        return str(unit.serial_number)

    def prepare(self, unit):
        """Set a unit up as a user would have done before the test."""

    def spare(self, like, number):
        """Another unit for the same address, with a serial number and, if it can hold one, a zero of its own."""
        raise NotImplementedError

    def offsets(self, unit):
        """What the unit adds to each angle that it measures, in degrees."""
        raise NotImplementedError

    def tamper(self, simulator, unit, degrees):
        """Move the zero as another program would. On a serial line the node's port is closed meanwhile."""
        raise NotImplementedError

    def ram(self, unit):
        """The settings that a reboot would lose, as something that can be compared."""
        return

    def listening(self):
        """The facts of its mode that only listens. There the node keeps the zero, and cannot ask who is there."""
        facts = copy.copy(self)
        facts.zero_place, facts.example, facts.serial_number = "node", None, lambda unit: ""
        return facts

    def polling(self):
        """The facts of a mode that asks, but never writes. None if it has no such mode."""
        return

    def could_not_know(self, event, machine):
        """Whether "reboot", "tamper", "replace" or "twin" could now pass unseen. trust.md lists each such case."""
        return False


def facts_of(family):
    return importlib.import_module(f"test.families.{family}.facts").FACTS
