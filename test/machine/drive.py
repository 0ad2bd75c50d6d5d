"""Drives, made up or recorded, and what the tilt arithmetic makes of them. The benchmark uses this too."""

import math
import random
from typing import NamedTuple

from inclinometer_drivers.machine.aids import Aids
from inclinometer_drivers.machine.alarm import Alarm, Limits
from inclinometer_drivers.machine.inputs import Traits
from inclinometer_drivers.machine.observations import Angles
from inclinometer_drivers.machine.tracker import Tracker
from inclinometer_drivers.simulation.filters import critically_damped
from test.machine.truth import error_deg, placed, rotation

PERIOD = 0.01
GEMAC_FILTER = critically_damped(2.0)


class Row(NamedTuple):
    """One instant, in the vehicle's frame. These are the columns of a recorded drive."""

    time_s: float
    ax: float
    ay: float
    az: float
    wx: float
    wy: float
    wz: float
    speed: float
    yaw_rate: float
    roll_deg: float
    pitch_deg: float
    sideways: float = 0.0

    @property
    def machine(self):
        return rotation(self.roll_deg, self.pitch_deg)


def nothing(time):
    return 0.0


def ramp(start, end, size):
    """From 0 to `size`, smoothly, between two times."""
    return lambda time: size * (1 - math.cos(math.pi * min(max((time - start) / (end - start), 0), 1))) / 2


def drive(seconds, speed=nothing, yaw_rate=nothing, roll=nothing, pitch=nothing, sideways=nothing, at=(0, 0, 0)):
    """A rigid body, with an accelerometer `at` a point of it. Yaw is in rad/s, and roll and pitch are in degrees."""

    def slope(function, time):
        return (function(time + 0.001) - function(time - 0.001)) / 0.002

    def rates(time):
        r, p, yawing = math.radians(roll(time)), math.radians(pitch(time)), yaw_rate(time)
        rolling, pitching = math.radians(slope(roll, time)), math.radians(slope(pitch, time))
        return (
            rolling - yawing * math.sin(p),
            pitching * math.cos(r) + yawing * math.cos(p) * math.sin(r),
            yawing * math.cos(p) * math.cos(r) - pitching * math.sin(r),
        )

    def velocity(time):
        x, y, z = _cross(rates(time), at)
        return speed(time) + x, sideways(time) + y, z

    rows = []
    for time in (step * PERIOD for step in range(round(seconds / PERIOD))):
        turning, up = rates(time), rotation(roll(time), pitch(time))[2]
        parts = zip(up, velocity(time - 0.001), velocity(time + 0.001), _cross(turning, velocity(time)), strict=True)
        force = [9.81 * lift + (after - before) / 0.002 + inward for lift, before, after, inward in parts]
        rows.append(Row(time, *force, *turning, speed(time), turning[2], roll(time), pitch(time), sideways(time)))
    return rows


def yard(seconds=60.0, seed=0):
    """A vehicle that pulls away, turns, brakes and reverses on uneven ground, with the errors of real instruments."""
    dice = random.Random(seed)

    def waves(*sizes_and_periods):
        terms = [(size, math.tau / period, dice.uniform(0, math.tau)) for size, period in sizes_and_periods]
        return lambda time: sum(size * math.sin(rate * time + phase) for size, rate, phase in terms)

    surge, ground = waves((3.0, 23), (1.2, 7.3)), ((1.5, 31), (0.8, 9.7), (0.25, 1.3))
    rows = drive(seconds, lambda time: 2 + surge(time), waves((0.3, 17), (0.15, 5.1)), waves(*ground), waves(*ground))
    noise = dict.fromkeys(("ax", "ay", "az"), 0.3) | dict.fromkeys(("wx", "wy", "wz"), 0.003) | {"yaw_rate": 0.01}
    return [
        row._replace(
            speed=round((row.speed + dice.gauss(0, 0.02)) / 0.05) * 0.05,
            **{name: getattr(row, name) + dice.gauss(0, size) for name, size in noise.items()},
        )
        for row in rows
    ]


def with_bias(rows, degrees_s):
    bias = math.radians(degrees_s)
    return [row._replace(wx=row.wx + bias, wy=row.wy + bias, wz=row.wz + bias) for row in rows]


def readings(rows, mount_rpy=(0, 0, 0), axis=None, low_pass=GEMAC_FILTER):
    """What a sensor reads at each row."""
    forces = zip(*(low_pass.apply([row[column] for row in rows], PERIOD) for column in (1, 2, 3)), strict=True)
    mount, angles = rotation(*mount_rpy), []
    for force in forces:
        x, y, z = (sum(force[row] * mount[row][column] for row in range(3)) for column in range(3))
        pair = math.atan2(x, math.hypot(y, z)), math.atan2(y, math.hypot(x, z))
        radians = {None: pair, "roll": (math.atan2(y, z),), "pitch": (math.atan2(-x, z),)}[axis]
        angles.append(Angles(tuple(round(math.degrees(angle), 2) for angle in radians)))
    return angles


class Outcome(NamedTuple):
    row: Row
    estimate: object
    alarm_is_on: bool
    finding: object

    @property
    def error_deg(self):
        return error_deg(self.estimate.attitude, self.row.machine)


def replay(rows, *, odometry, gyro, sensors=None, traits=None, limits=None, aid_rows=None):
    """At 50 Hz. `sensors` has each one's mount and axis, and `aid_rows` what the aids get in place of a row."""
    sensors = sensors or {"cab": ((0, 0, 0), None)}
    aids, alarm = Aids(odometry=odometry, gyro=gyro), Alarm(limits or Limits(alarm_deg=5))
    tracker = Tracker({name: placed(*sensor[:2]) for name, sensor in sensors.items()}, aids)
    for name, source in tracker.inputs.items():
        source.traits = (traits or {}).get(name, Traits(GEMAC_FILTER.lag))
    read, outcomes = {name: readings(rows, *sensor) for name, sensor in sensors.items()}, []
    for index in range(0, len(rows), 2):
        row = rows[index]
        for given in aid_rows(index) if aid_rows else [row]:
            if odometry:
                aids.odometry.add(given.time_s, (given.speed, given.sideways, given.yaw_rate))
            if gyro:
                aids.gyro.add(given.time_s, (given.wx, given.wy, given.wz))
        for name in sensors:
            tracker.add(name, round(row.time_s * 1e9), read[name][index], row.time_s)
            tracker.update(row.time_s)
        alarm.update(tracker.estimate and tracker.estimate.attitude, row.time_s, tracker.views)
        then = rows[round(tracker.estimate.stamp_ns / 1e9 / PERIOD)] if tracker.estimate else row
        outcomes.append(Outcome(then, tracker.estimate, alarm.on, tracker.finding()))
    return outcomes


def _cross(a, b):
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
