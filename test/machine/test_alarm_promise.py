"""While any live input shows the machine past a limit, or the tilt is not known, the alarm is on. Else it is off."""

import math
import os
from collections import deque

from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule

from inclinometer_drivers.machine.aids import Aids
from inclinometer_drivers.machine.alarm import Alarm, Limits
from inclinometer_drivers.machine.inputs import Traits
from inclinometer_drivers.machine.observations import Angles
from inclinometer_drivers.machine.tracker import Tracker
from test.machine.truth import placed, rotation

STEP, LIMIT, MARGIN, TIMEOUT = 0.02, 10.0, 2.0, 1.5
#: Longer than the slowest sensor, the furthest clock and the start-up need together.
SETTLING = 3.5

SENSORS = st.tuples(
    st.sampled_from([(0, 0, 0), (180, 0, 90), (10, -15, 37)]),
    st.sampled_from([None, None, "roll", "pitch"]),
    st.sampled_from([1, 5, 25]),
    st.sampled_from([0.0, 0.2, 0.5]),
    st.sampled_from([0.0, 0.0, 0.6, -0.6]),
)
LEANS = st.sampled_from([0.0, 5.0, -5.0, 14.0, -20.0])
SECONDS = st.sampled_from([0.2, 1.0, 4.0])


class Sensor:
    """Its filter is a moving average."""

    def __init__(self, mount, axis, every, lag, clock):
        self.mount, self.axis, self.every, self.lag, self.clock = mount, axis, every, lag, clock
        self.fault, self.last, self.heard_at = None, None, 0.0
        self._forces = deque(maxlen=round(2 * lag / STEP) + 1)

    def feel(self, force):
        self._forces.append(force)

    def read(self):
        if self.fault != "stuck" or self.last is None:
            force, mount = list(map(sum, zip(*self._forces, strict=True))), rotation(*self.mount)
            x, y, z = (sum(force[row] * mount[row][column] for row in range(3)) for column in range(3))
            pair = math.atan2(x, math.hypot(y, z)), math.atan2(y, math.hypot(x, z))
            radians = {None: pair, "roll": (math.atan2(y, z),), "pitch": (math.atan2(-x, z),)}[self.axis]
            self.last = Angles(tuple(map(math.degrees, radians)))
        return None if self.fault == "invalid" else self.last


class Machine(RuleBasedStateMachine):
    @initialize(sensors=st.lists(SENSORS, min_size=1, max_size=3), odometry=st.booleans(), gyro=st.booleans())
    def build(self, sensors, odometry, gyro):
        self.sensors = {f"s{n}": Sensor(*sensor) for n, sensor in enumerate(sensors)}
        self.sensors["s0"].axis = None
        self.aids, self.alarm = Aids(odometry=odometry, gyro=gyro), Alarm(Limits(alarm_deg=LIMIT))
        self.tracker = Tracker({name: placed(s.mount, s.axis) for name, s in self.sensors.items()}, self.aids)
        for name, sensor in self.sensors.items():
            self.tracker.inputs[name].traits = Traits(sensor.lag)
        self.steps, self.roll, self.pitch, self.speed = 0, 0.0, 0.0, 0.0
        self.over_since, self.calm_since, self.shown, self.was_stuck = math.inf, 0.0, False, set()
        self.move(0.0, 0.0, 2.0)

    @rule(roll=LEANS, pitch=LEANS, seconds=SECONDS)
    def lean(self, roll, pitch, seconds):
        self.move(roll - self.roll, pitch - self.pitch, 2.0)
        self.move(0.0, 0.0, seconds)

    @rule(speed=st.sampled_from([-2.0, 0.0, 3.0]))
    def drive(self, speed):
        """Without odometry, an acceleration is a tilt. With a wrong clock, it is taken out at the wrong time."""
        if self.aids.odometry and not any(sensor.clock for sensor in self.sensors.values()):
            self.move(0.0, 0.0, 4.0, speed - self.speed)

    @rule(index=st.integers(0, 2), fault=st.sampled_from(["stuck", "silent", "invalid", None]), seconds=SECONDS)
    def fail(self, index, fault, seconds):
        sensor = list(self.sensors.values())[index % len(self.sensors)]
        if fault == "stuck":
            if self.was_stuck - {sensor} or self.over_since < math.inf:
                return
            self.was_stuck.add(sensor)
        if fault != sensor.fault:
            sensor.fault, self.calm_since = fault, self.steps * STEP
        self.move(0.0, 0.0, seconds)

    def move(self, roll, pitch, seconds, speed=0.0):
        """Each changes by this much, smoothly."""
        count = round(seconds / STEP)
        for step in range(count):
            share = (1 - math.cos(math.tau * (step + 0.5) / count)) / seconds
            self.step(roll * share, pitch * share, speed * share)

    def step(self, rolling, pitching, acceleration):
        self.steps += 1
        now = self.steps * STEP
        self.roll, self.pitch = self.roll + rolling * STEP, self.pitch + pitching * STEP
        self.speed += acceleration * STEP
        up, roll = rotation(self.roll, self.pitch)[2], math.radians(self.roll)
        rates = tuple(map(math.radians, (rolling, pitching * math.cos(roll), -pitching * math.sin(roll))))
        turning = 0.0, self.speed * rates[2], -self.speed * rates[1]
        force = [
            9.81 * lift + inward + ahead for lift, inward, ahead in zip(up, turning, (acceleration, 0, 0), strict=True)
        ]
        if self.aids.odometry:
            self.aids.odometry.add(now, (self.speed, 0.0, rates[2]))
        if self.aids.gyro:
            self.aids.gyro.add(now, rates)
        for phase, (name, sensor) in enumerate(self.sensors.items()):
            sensor.feel(force)
            if (self.steps + phase) % sensor.every == 0 and sensor.fault != "silent":
                sensor.heard_at = now if sensor.fault != "invalid" else sensor.heard_at
                self.tracker.add(name, round((now + sensor.clock) * 1e9), sensor.read(), now)
                self.judge(now)
        self.judge(now)
        if (rolling or pitching) and any(sensor.clock for sensor in self.sensors.values()):
            self.calm_since = now  # Sensors whose clocks are apart may rightly disagree while it moves.
        self.check(now, math.degrees(math.acos(up[2])))

    def judge(self, now):
        self.tracker.update(now)
        self.alarm.update(self.tracker.estimate and self.tracker.estimate.attitude, now, self.tracker.views)

    def check(self, now, tilt):
        if tilt > LIMIT + MARGIN:
            self.over_since = min(self.over_since, now)
            good = [s for s in self.sensors.values() if s.axis is None and s.fault is None and s not in self.was_stuck]
            self.shown = self.shown or any(s.heard_at - self.over_since >= 2 * s.lag + STEP for s in good)
        else:
            self.over_since, self.shown = math.inf, False
        if tilt > LIMIT - MARGIN:
            self.calm_since = now
        story = f"at {now:.2f} s and {tilt:.1f}°: {self.tracker.finding().message}"
        if self.shown or all(now - sensor.heard_at > TIMEOUT + STEP for sensor in self.sensors.values()):
            assert self.alarm.on, story
        healthy = not self.was_stuck and all(sensor.fault is None for sensor in self.sensors.values())
        if healthy and now - self.calm_since > SETTLING:
            assert not self.alarm.on, story


TestMachine = Machine.TestCase
TestMachine.settings = settings(
    max_examples=int(os.environ.get("STATEFUL_EXAMPLES", "25")), stateful_step_count=8, phases=[Phase.generate]
)
