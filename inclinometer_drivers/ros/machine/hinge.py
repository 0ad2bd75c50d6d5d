"""A configured joint, and whether its inputs are there."""

import math
import time

from ...core.errors import InvalidValueError
from ...core.findings import Health, Level
from ...core.geometry import hinge_angle, up_vector
from ...core.options import Values
from ...machine.joints import Joint, Sample
from ...machine.linkage import Linkage
from ...machine.observations import Angles
from .node import STARTUP_S
from .sensor_topics import Info

_SHAPE = ("sign", "parent_sign", "offset_deg", "angle_range", "hold", "linkage_offset_deg")
#: The z part of up, for a sensor that is 15° from its vertical.
_NEAR_VERTICAL = math.sin(math.radians(15.0))


class Hinge:
    def __init__(self, name: str, values: Values, timeout: float) -> None:
        self.name, self._values, self._timeout = name, values, timeout
        shape = {key: values[key] for key in _SHAPE}
        self.joint = Joint(has_parent=bool(values["parent"]), linkage=_linkage(name, values), **shape)
        self._histories = {"child": self.joint.child} | ({"parent": self.joint.parent} if self.joint.parent else {})
        #: By side: child or parent.
        self.topics = {side: values[side] for side in self._histories}
        self._started_at = self._output_at = time.monotonic()
        self._heard_at: dict[str, float] = {}
        self._angles: dict[str, Angles | None] = {}
        self._tells_side = dict.fromkeys(self._histories, False)
        self._latest: Sample | None = None
        for side, history in self._histories.items():
            history.lag_ns = round(max(values[f"{side}_lag"], 0.0) * 1e9)

    def take(self, side: str, stamp_ns: int, angles: Angles | None) -> list[Sample]:
        """Returns the joint's angles that are now known."""
        now = time.monotonic()
        self._heard_at[side], self._angles[side] = now, angles
        angle = math.nan if angles is None else hinge_angle(angles.degrees, self._values["axis"], angles.face_down)
        samples = self.joint.add(self._histories[side], Sample(stamp_ns, angle))
        if not samples or self._problems(now):
            return []
        self._output_at, self._latest = now, samples[-1]
        return samples

    def take_info(self, side: str, info: Info) -> None:
        self._tells_side[side] = info.tells_side
        if self._values[f"{side}_lag"] < 0:
            self._histories[side].lag_ns = round(info.lag * 1e9)

    def latest(self, now: float) -> Sample | None:
        """None while the joint is stopped."""
        if self._problems(now) or self.joint.skew_s or self.joint.unreachable_deg is not None:
            self._latest = None
        return self._latest

    def set_angle(self, angles_deg: list[float]) -> str:
        if len(angles_deg) != 1:
            raise InvalidValueError(f"a joint takes one angle, not {len(angles_deg)}")
        if stop := self._stop(time.monotonic()):
            raise InvalidValueError(f"the joint has no angle now ({stop.message})")
        return self.joint.set_angle(angles_deg[0])

    def health(self) -> Health:
        if stop := self._stop(time.monotonic()):
            return stop
        if (idler_deg := self.joint.unreachable_deg) is not None:
            return self._stopped(
                f"the linkage cannot close with its idler at {idler_deg:.0f}°; "
                "check linkage_m, sign and linkage_offset_deg"
            )
        for side, angles in self._angles.items():
            if angles and not self._tells_side[side] and _is_near_vertical(angles):
                message = (
                    f"{self.topics[side]} is near its vertical, and past that its angle folds back unseen: "
                    "mount it so that it stays flatter, or use a one-axis sensor"
                )
                return Health(Level.WARN, message, "none", self.topics)
        return Health(Level.OK, "publishing", "none", self.topics)

    def _stop(self, now: float) -> Health | None:
        """Why the sensors give nothing to work with."""
        if problems := self._problems(now):
            self._output_at = now
            only_silent = set(problems.values()) == {"silent"}
            if only_silent and now - self._started_at < max(STARTUP_S, self._timeout):
                return Health(Level.WARN, "waiting for its inputs", "none", self.topics, news=False)
            causes = " and ".join(f"{topic} is {why}" for topic, why in problems.items())
            cure = (
                "check the topic's name, and that the sensor's node runs" if only_silent else "see that sensor's status"
            )
            return self._stopped(f"{causes}; {cure}")
        if skew_s := self.joint.skew_s:
            ahead = self.topics["parent" if skew_s > 0 else "child"]
            return self._stopped(
                f"the stamps of {ahead} are {abs(skew_s):.1f} s ahead of the other input's; synchronise their clocks"
            )
        if self.joint.unreachable_deg is not None:
            self._output_at = now
        if now - self._output_at > 2 * self._timeout + max(h.lag_ns for h in self._histories.values()) / 1e9:
            return self._stopped("its inputs' stamps do not overlap; synchronise their clocks")
        return None

    def _stopped(self, cause: str) -> Health:
        return Health(Level.ERROR, f"stopped: {cause}", "none", self.topics)

    def _problems(self, now: float) -> dict[str, str]:
        return {topic: why for side, topic in self.topics.items() if (why := self._problem(side, now))}

    def _problem(self, side: str, now: float) -> str:
        if side not in self._heard_at:
            return "silent"
        if now - self._heard_at[side] > self._timeout:
            return "stale"
        return "" if self._angles[side] else "invalid"


def _linkage(name: str, values: Values) -> Linkage | None:
    if not values["linkage_m"]:
        return None
    try:
        base, idler, coupler, ear = values["linkage_m"]
        return Linkage(base, idler, coupler, ear, values["linkage_mirrored"])
    except InvalidValueError as error:
        raise InvalidValueError(f"{name}.linkage_m {error}") from error


def _is_near_vertical(angles: Angles) -> bool:
    return len(angles.degrees) == 2 and up_vector(angles.degrees[0], angles.degrees[1])[2] < _NEAR_VERTICAL
