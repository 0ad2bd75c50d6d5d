"""The frames of one run go to the node's driver and to `decode`, which must agree. The test owns the clock."""

import bisect
import math
import time

import pytest

from inclinometer_drivers import Status, families
from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.core.options import Use
from inclinometer_drivers.links.can.logs import CanLog
from inclinometer_drivers.simulation.motion import still
from test.support.facts import facts_of
from test.support.rigs import Rig, modes_of, option_of

#: The logger and the driver stamp a frame within this many nanoseconds of each other.
SAME_FRAME_NS = 2_000_000
#: A poll by SDO leaves no PDO in a log.
each_can_mode = pytest.mark.parametrize(
    ("family", "mode"),
    [
        pytest.param(family, mode, id=f"{family}-{name}")
        for family in families.NAMES
        if families.load(family).decoder
        for name, mode in modes_of(family).items()
        if (family, name) != ("canopen", "poll")
    ],
)


class LoggedRun:
    def __init__(self, stack, clock, path, family, mode):
        self.options = mode | facts_of(family).paced(20) | ({"axes": 2} if option_of(family, "axes") else {})
        self.rig, self._path = Rig(stack, family, clock=clock, **self.options), path
        self.rig.unit.motion = lambda at: (10 + 20 * math.sin(at), 5 * math.cos(at))
        self._lines = []
        self.rig.simulator.monitor = self._log
        self.running = self.rig.run()
        self.running.next()

    def run_for(self, seconds):
        """Returns the range of stamps that this covers."""
        started = time.time_ns()
        self.running.loop.run_for(seconds)
        return range(started, time.time_ns())

    def both(self):
        """The driver's readings, and the rows of `decode`. Each of the readings must be among the rows."""
        family, readings = self.rig.family, self.running.readings[self.running.sensor]
        self._path.write_text("".join(self._lines))
        names = {option.name for option in family.sensor_options if option.uses & Use.DECODE}
        given = {name: [value] for name, value in self.rig.options.items() if name in names}
        rows = sorted((row for _, row in family.decoder(CanLog(self._path), given)), key=lambda row: row.stamp_ns)
        stamps = [row.stamp_ns for row in rows]
        for reading in readings:
            first, last = (bisect.bisect(stamps, reading.stamp_ns + side * SAME_FRAME_NS) for side in (-1, 1))
            assert verdict(reading) in map(verdict, rows[first:last])
        return readings, rows

    def _log(self, frame):
        self._lines.append(f"({time.time():.6f}) can0 {str(frame.id)[2:]}#{frame.data.hex()}\n")


def verdict(reading):
    """A log cannot show whether the user's zero still holds."""
    return [round(angle, 6) for angle in reading.angles_deg], reading.status & ~Status.UNREFERENCED


def valid_within(stamps, readings):
    return [reading.angles_deg for reading in readings if reading.stamp_ns in stamps and not verdict(reading)[1]]


@pytest.fixture
def logged(stack, clock, tmp_path, family, mode):
    return LoggedRun(stack, clock, tmp_path / "run.log", family, mode)


@each_can_mode
def test_lost_and_cut_frames_foreign_traffic_and_a_reboot(logged):
    rig = logged.rig
    logged.run_for(1)
    rig.faults.drop, rig.faults.corrupt, rig.faults.noise = 0.03, 0.03, 50
    logged.run_for(3)
    rig.faults.drop = rig.faults.corrupt = rig.faults.noise = 0
    rig.unit.power_cycle()
    logged.run_for(4)
    calm = logged.run_for(1)
    logged.run_for(0.2)
    readings, rows = logged.both()
    assert len(valid_within(calm, rows)) >= len(valid_within(calm, readings)) - 1 >= 15


@each_can_mode
def test_a_sensor_that_leaves_its_range(logged):
    since = time.time()
    logged.rig.unit.motion = lambda at: (min(10 + 40 * (at - since), 89), 30)
    logged.run_for(3)
    readings, rows = logged.both()
    assert readings[-1].status == rows[-1].status


@each_can_mode
def test_two_sensors_on_one_id(logged):
    rig = logged.rig
    logged.run_for(1)
    (twin,) = rig.family.simulator(rig.family.configure(logged.options), None).units  # Alike down to its number.
    twin.motion = still(-40, 0)
    rig.units.append(twin)
    for unit in rig.units:
        unit.power_cycle()
    logged.run_for(4)
    conflict = logged.run_for(4)
    assert logged.running.health().level == Level.ERROR
    rig.units.remove(twin)
    logged.run_for(6)
    cured = logged.run_for(1)
    for readings in logged.both():
        assert not valid_within(conflict, readings)
        assert len(valid_within(cured, readings)) >= 15
