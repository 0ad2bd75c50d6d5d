"""Turns sensors' inclinations into the machine's attitude, and an alarm. It is advice, not a safety function."""

import dataclasses
import functools
import math
import time

from std_msgs.msg import Bool

from ...core.errors import InvalidValueError
from ...core.findings import Health, Level
from ...core.options import Values
from ...machine.alarm import Alarm, Limits, TiltLevel
from ...machine.mount import Mount
from ...machine.observations import Angles, Placement
from ...machine.tracker import Estimate, Tracker
from ..shared import options
from ..shared.diagnostics import Diagnostics, steady_timer
from ..shared.topic import Topic
from .bulls_eye import BullsEye
from .calibrator import Calibrator
from .node import STARTUP_S, MachineNode, checked_topic
from .tilt_options import INPUT_OPTIONS, LIMIT_OPTIONS, NODE_OPTIONS
from .tilt_topics import TiltTopics

#: Twice the promised rate of the alarm, which leaves room for a late timer.
_TICK = 0.05
_TICKS_FOR_MARKERS, _TICKS_FOR_DIAGNOSTICS = 2, 5
_HEALTH_LEVELS = {TiltLevel.OK: Level.OK, TiltLevel.WARN: Level.WARN}


class TiltNode(MachineNode):
    def __init__(self) -> None:
        super().__init__("tilt")
        values = self.declare_options(NODE_OPTIONS)
        if not values["inputs"]:
            raise InvalidValueError("inputs must name at least one sensor, each with its <name>.topic")
        inputs = {name: self.declare_options(INPUT_OPTIONS, f"{name}.") for name in values["inputs"]}
        self._input_topics = self._distinct_topics(inputs)
        self._tracker = Tracker(
            {name: Placement(Mount.from_rpy(each["mount_rpy_deg"]), each["axis"]) for name, each in inputs.items()},
            timeout=values["timeout"],
            max_disagreement_deg=values["max_disagreement_deg"],
        )
        self._alarm = Alarm(Limits(**_limits_among(values)))
        self._calibrator = Calibrator(self, self._tracker, values["calibration_file"])
        self._topics, self._bulls_eye = (
            TiltTopics(self, values),
            BullsEye(self, values["frame_id"], values["marker_size"]),
        )
        self._alarm_topic = Topic(self, Bool, "~/alarm")
        self._published: Estimate | None = None
        self._started_at, self._ticks = time.monotonic(), 0
        self._tracker.update(self._started_at)
        checks = {
            "attitude": self._attitude_health,
            "alarm": self._alarm_health,
            "calibration": self._calibrator.health,
        }
        self._diagnostics = Diagnostics(self, {name: self.locked(check) for name, check in checks.items()})
        steady_timer(self, _TICK, self.locked(self._tick))
        options.warn_of_unknown(self)
        self.listen({topic: functools.partial(self._take, name) for name, topic in self._input_topics.items()})

    def apply_parameters(self, changes: Values) -> None:
        self._alarm.limits = dataclasses.replace(self._alarm.limits, **_limits_among(changes))
        tracker = self._tracker
        tracker.timeout = changes.get("timeout", tracker.timeout)
        tracker.max_disagreement_deg = changes.get("max_disagreement_deg", tracker.max_disagreement_deg)
        self._update(time.monotonic())

    def _distinct_topics(self, inputs: dict[str, Values]) -> dict[str, str]:
        """One sensor under two names would always agree with itself, and pass for two."""
        topics: dict[str, str] = {}
        for name, values in inputs.items():
            topic = self.resolve_topic_name(checked_topic(f"{name}.topic", values["topic"]), only_expand=True)
            if topic in topics.values():
                raise InvalidValueError(f"{name}.topic repeats {topic}: give each input a sensor of its own")
            topics[name] = topic
        return topics

    def _take(self, name: str, stamp_ns: int, angles: Angles | None) -> None:
        now = time.monotonic()
        self._tracker.add(name, stamp_ns, angles, now)
        self._calibrator.add(name, angles)
        self._update(now)

    def _tick(self) -> None:
        now = time.monotonic()
        self._update(now, repeat=True)
        self._calibrator.update(now)
        self._ticks += 1
        if self._ticks % _TICKS_FOR_MARKERS == 0:
            self._bulls_eye.publish(self._tracker, self._alarm)
        if self._ticks % _TICKS_FOR_DIAGNOSTICS == 0:
            self._diagnostics.update()

    def _update(self, now: float, *, repeat: bool = False) -> None:
        """Publish what has changed. With `repeat`, also what must be said again and again."""
        self._tracker.update(now)
        estimate, alarm = self._tracker.estimate, self._alarm
        was_on, old_level = alarm.on, alarm.level
        alarm.update(estimate.attitude if estimate else None, now)
        if repeat or alarm.on != was_on:
            self._alarm_topic.publish(Bool(data=alarm.on))
        if estimate is None:
            if repeat or alarm.level != old_level:
                self._topics.publish_unknown()
        elif estimate is not self._published:
            self._topics.publish(estimate, alarm.level)
        elif alarm.level != old_level:
            self._topics.publish_level(estimate, alarm.level)
        self._published = estimate

    def _starting(self) -> bool:
        """Discovery takes a moment, which is no news."""
        only_silent = {why.value for why in self._tracker.left_out.values()} == {"silent"} and self._tracker.estimate is None
        return only_silent and time.monotonic() - self._started_at < max(STARTUP_S, self._tracker.timeout)

    def _attitude_health(self) -> Health:
        tracker = self._tracker
        rows = {f"{name}.topic": topic for name, topic in self._input_topics.items()}
        if self._starting():
            return Health(Level.WARN, "waiting for its inputs", "none", rows, news=False)
        level, message = tracker.finding()
        if tracker.estimate:
            attitude = tracker.estimate.attitude
            rows["roll_deg"] = f"{math.degrees(attitude.roll):.2f}"
            rows["pitch_deg"] = f"{math.degrees(attitude.pitch):.2f}"
            rows["disagreement_deg"] = f"{attitude.disagreement_deg:.2f}"
            rows["error_gain"] = f"{attitude.error_gain:.1f}"
            if attitude.tilt > math.pi / 2:
                level, message = Level.WARN, "the machine is upside down; if it is not, correct mount_rpy_deg"
        return Health(level, message, "none", rows)

    def _alarm_health(self) -> Health:
        alarm, estimate = self._alarm, self._tracker.estimate
        rows = {"level": alarm.level.name}
        if estimate:
            rows["tilt_deg"] = f"{math.degrees(estimate.attitude.tilt):.2f}"
        # An unknown tilt is logged by the status that knows the cause.
        return Health(_HEALTH_LEVELS.get(alarm.level, Level.ERROR), alarm.describe(), "none", rows, news=bool(estimate))


def _limits_among(values: Values) -> Values:
    return {option.name: values[option.name] for option in LIMIT_OPTIONS if option.name in values}
