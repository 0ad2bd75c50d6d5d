"""Turns sensors' inclinations into the machine's attitude, and an alarm. It is advice, not a safety function."""

import dataclasses
import functools
import math
import time
from typing import Any

from std_msgs.msg import Bool
from std_srvs.srv import Trigger

from ...core.errors import InclinometerError, InvalidValueError
from ...core.findings import Health, Level
from ...core.options import Values
from ...machine.aids import Aids
from ...machine.alarm import Alarm, Limits, TiltLevel
from ...machine.inputs import Absence, Traits
from ...machine.mount import Mount
from ...machine.observations import Angles, Placement
from ...machine.tracker import Estimate, Tracker
from ..shared import options
from ..shared.diagnostics import Diagnostics, steady_timer
from ..shared.topic import Topic
from . import slips
from .aid_topics import aid_sources
from .bulls_eye import BullsEye
from .calibrator import Calibrator
from .node import STARTUP_S, MachineNode
from .receiver import Tick
from .sensor_topics import Info, sensor_sources
from .tilt_options import INPUT_OPTIONS, LIMIT_OPTIONS, NODE_OPTIONS
from .tilt_topics import TiltTopics

#: Twice the promised rate of the alarm, which leaves room for a late tick.
_TICK = 0.05
_TICKS_FOR_MARKERS = 2
_WATCH_INTERVAL = 0.25
_HEALTH_LEVELS = {TiltLevel.OK: Level.OK, TiltLevel.WARN: Level.WARN}
_TRACKER_OPTIONS = ("timeout", "max_disagreement_deg", "min_inputs")


class TiltNode(MachineNode):
    def __init__(self) -> None:
        super().__init__("tilt")
        values = self.declare_options(NODE_OPTIONS)
        if not values["inputs"]:
            raise InvalidValueError("inputs must name at least one sensor, each with its <name>.topic")
        self._inputs = {name: self.declare_options(INPUT_OPTIONS, f"{name}.") for name in values["inputs"]}
        self._check_min_inputs(values["min_inputs"])
        topics = self._distinct_topics()
        self._tracker = Tracker(
            {name: Placement(Mount.from_rpy(v["mount_rpy_deg"]), v["axis"]) for name, v in self._inputs.items()},
            Aids(odometry=bool(values["odometry"]), gyro=bool(values["gyro"])),
            **{name: values[name] for name in _TRACKER_OPTIONS},
        )
        self._max_age, self._ros_clock = values["max_age"], self.get_clock()
        self._alarm = Alarm(Limits(**_limits_among(values)))
        sources = aid_sources(self, self._tracker.aids, values, self._is_mistimed)
        self._topic_rows = {f"{name}.topic": topic for name, topic in topics.items()}
        self._topic_rows |= {
            name: source.topic for name, source in zip(self._tracker.aids.by_name, sources, strict=True)
        }
        self._topics, self._alarm_topic = TiltTopics(self, values), Topic(self, Bool, "~/alarm")
        self._bulls_eye = BullsEye(self, values["frame_id"], values["marker_size"])
        self._calibrator = Calibrator(self, self._tracker, values["calibration_file"], values["max_correction_deg"])
        self._published: Estimate | None = None
        self._started_at, self._ticks = time.monotonic(), 0
        self._tracker.update(self._started_at)
        checks = {
            "attitude": self._attitude_health,
            "alarm": self._alarm_health,
            "calibration": self._calibrator.health,
        }
        self._diagnostics = Diagnostics(self, {name: self.locked(check) for name, check in checks.items()})
        steady_timer(self, _WATCH_INTERVAL, self.locked(self._watch))
        self.create_service(Trigger, "~/acknowledge", self.locked(self._serve_acknowledge))
        options.warn_of_unknown(self)
        self._lost_limits = slips.lost_limits(self)
        self._alarm.objection = "; ".join(self._lost_limits.values())
        self._warn_of_radians(values)
        for name, topic in topics.items():
            self._set_traits(name, None)
            take_info = functools.partial(self._take_info, name)
            sources += sensor_sources(self, topic, functools.partial(self._take, name), take_info)
        self.listen(sources, Tick(_TICK, self._tick))

    def apply_parameters(self, changes: Values) -> None:
        self._check_min_inputs(changes.get("min_inputs", 0))
        self._alarm.limits = dataclasses.replace(self._alarm.limits, **_limits_among(changes))
        for name in changes.keys() & _TRACKER_OPTIONS:
            setattr(self._tracker, name, changes[name])
        self._max_age = changes.get("max_age", self._max_age)
        self._calibrator.max_correction_deg = changes.get("max_correction_deg", self._calibrator.max_correction_deg)
        self._lost_limits = {limit: slip for limit, slip in self._lost_limits.items() if limit not in changes}
        self._alarm.objection = "; ".join(self._lost_limits.values())
        self._update(time.monotonic())

    def _check_min_inputs(self, min_inputs: int) -> None:
        if min_inputs > len(self._inputs):
            raise InvalidValueError(f"min_inputs is {min_inputs}, but inputs names {len(self._inputs)}: lower it")

    def _distinct_topics(self) -> dict[str, str]:
        """One sensor under two names would always agree with itself, and pass for two."""
        topics: dict[str, str] = {}
        for name, values in self._inputs.items():
            topic = self.full_topic(f"{name}.topic", values["topic"])
            if self.resolve_topic_name(topic) in map(self.resolve_topic_name, topics.values()):
                raise InvalidValueError(f"{name}.topic repeats {topic}: give each input a sensor of its own")
            topics[name] = topic
        return topics

    def _warn_of_radians(self, values: Values) -> None:
        mounts = {f"{name}.mount_rpy_deg": each["mount_rpy_deg"] for name, each in self._inputs.items()}
        for name, angles in (mounts | {"gyro_mount_rpy_deg": values["gyro_mount_rpy_deg"]}).items():
            if slips.looks_like_radians(angles):
                meant = [float(round(math.degrees(angle))) for angle in angles]
                self.get_logger().warning(
                    f"{name} is in degrees, but {angles} looks like radians: did you mean {meant}?"
                )

    def _is_mistimed(self, stamp_ns: int) -> bool:
        return bool(self._max_age) and abs(self._ros_clock.now().nanoseconds - stamp_ns) > self._max_age * 1e9

    def _take(self, name: str, stamp_ns: int, angles: Angles | None) -> None:
        now = time.monotonic()
        if self._is_mistimed(stamp_ns):
            self._tracker.inputs[name].refuse_mistimed(now)
        else:
            self._tracker.add(name, stamp_ns, angles, now)
            self._calibrator.add(name, angles)
        self._update(now)

    def _take_info(self, name: str, info: Info) -> None:
        self._set_traits(name, info)
        self._calibrator.note_setup(name, info.setup)
        self._update(time.monotonic())

    def _set_traits(self, name: str, info: Info | None) -> None:
        values = self._inputs[name]
        lag, compensated, tells_side = (info.lag, info.compensated, info.tells_side) if info else (0.0, False, False)
        self._tracker.inputs[name].traits = Traits(
            lag if values["lag"] < 0 else values["lag"],
            compensated if values["compensated"] == "auto" else values["compensated"] == "true",
            tells_side,
            tuple(values["position_m"]),
        )

    def _serve_acknowledge(self, _: Any, response: Any) -> Any:
        tracker = self._tracker
        try:
            tracker.check_upright()
            estimate = None if tracker.objection else tracker.upright_estimate
            self._alarm.acknowledge(estimate.attitude if estimate else None, tracker.views)
        except InclinometerError as error:
            response.message = f"the alarm stays on: {error}"
            return response
        tracker.forget_rollover()
        self._update(time.monotonic())
        response.success, response.message = True, "the alarm is off"
        return response

    def _tick(self) -> None:
        self._update(time.monotonic(), repeat=True)
        self._ticks += 1
        if self._ticks % _TICKS_FOR_MARKERS == 0:
            self._bulls_eye.publish(self._tracker, self._alarm)

    def _watch(self) -> None:
        self._calibrator.update(time.monotonic())
        self._diagnostics.update()

    def _update(self, now: float, *, repeat: bool = False) -> None:
        """Publish what has changed. With `repeat`, also what must be said again and again."""
        self._tracker.update(now)
        estimate, alarm = self._tracker.estimate, self._alarm
        was_on, old_level = alarm.on, alarm.level
        alarm.update(estimate.attitude if estimate else None, now, self._tracker.views)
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
        only_silent = set(self._tracker.left_out.values()) == {Absence.SILENT} and self._tracker.estimate is None
        return only_silent and time.monotonic() - self._started_at < max(STARTUP_S, self._tracker.timeout)

    def _attitude_health(self) -> Health:
        tracker, rows = self._tracker, dict(self._topic_rows)
        rows |= {f"{name}.lag": f"{source.traits.lag:.3g}" for name, source in tracker.inputs.items()}
        if self._starting():
            return Health(Level.WARN, "waiting for its inputs", "none", rows, news=False)
        level, message = tracker.finding()
        if tracker.estimate:
            if not (tracker.aids.by_name or all(source.traits.compensated for source in tracker.inputs.values())):
                message += "; with no odometry or gyro, the tilt and its covariance hold at rest only"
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
            rows["felt_tilt_deg"] = f"{math.degrees(estimate.attitude.felt_tilt):.2f}"
        news = bool(estimate or alarm.objection)  # An unknown tilt is logged by the status that knows the cause.
        return Health(_HEALTH_LEVELS.get(alarm.level, Level.ERROR), alarm.describe(), "none", rows, news=news)


def _limits_among(values: Values) -> Values:
    return {option.name: values[option.name] for option in LIMIT_OPTIONS if option.name in values}
