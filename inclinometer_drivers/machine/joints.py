"""Joint angles from links that are each measured against gravity, at different times and rates."""

import math
from collections import deque
from typing import NamedTuple

from ..core.errors import InvalidValueError
from ..core.geometry import wrap
from ..core.mounting import RANGES
from .history import History, between_angles, shared_stamps
from .linkage import KnownPose, Linkage, Offsets, offsets_that_fit

LARGEST_OFFSET_DEG = 360.0
#: A sensor's last digit would swamp a speed that is taken over less than this.
_SPEED_SPAN_NS = 100_000_000
#: Poses of a linkage that are closer than this count as one. Older ones may be from before the sensor was moved.
_SAME_POSE_DEG, _POSE_LIFE_NS = 10.0, 600_000_000_000


class Sample(NamedTuple):
    stamp_ns: int
    #: NaN for a reading that is not valid.
    degrees: float
    #: Of a joint, once it has two angles in a row.
    speed_deg_s: float | None = None


class Joint:
    """sign × (child − parent_sign × parent) + offset, at the stamps of the slower of the two.

    A linkage comes between the sign and the offset. With `hold`, the latest angle is given at the stamps of both.
    """

    def __init__(
        self,
        *,
        has_parent: bool,
        sign: int = 1,
        parent_sign: int = 1,
        offset_deg: float = 0.0,
        angle_range: str = "signed",
        hold: bool = False,
        linkage: Linkage | None = None,
        linkage_offset_deg: float = 0.0,
    ) -> None:
        self.child = History(between_angles)
        self.parent = History(between_angles) if has_parent else None
        self.offset_deg, self.linkage, self.linkage_offset_deg = offset_deg, linkage, linkage_offset_deg
        #: The idler's angle, while that is out of the linkage's reach.
        self.unreachable_deg: float | None = None
        self._sign, self._parent_sign, self._range, self._hold = sign, parent_sign, angle_range, hold
        self._histories = [self.child, self.parent] if self.parent else [self.child]
        self._done_ns = self._held_ns = -math.inf
        #: The last stamp for which the latest angle may stand in.
        self._hold_until_ns = -math.inf
        self._angle: float | None = None
        self._speed: float | None = None
        #: The latest sign × (child − parent_sign × parent).
        self._measured: Sample | None = None
        self._recent: deque[Sample] = deque()
        self._poses: dict[int, KnownPose] = {}

    @property
    def skew_s(self) -> float:
        """By how much the parent's clock is ahead of the child's, if that is too much to match their readings."""
        return (self.child.behind_ns - self.parent.behind_ns) / 1e9 if self.parent else 0.0

    def add(self, history: History[float], sample: Sample) -> list[Sample]:
        """Take a reading of the child or the parent, and return the joint angles that it completes."""
        if history.steps_back(sample.stamp_ns):
            self._forget()
        valid = math.isfinite(sample.degrees)
        history.add(sample.stamp_ns, sample.degrees if valid else None)
        if self.parent is None:
            return self._complete(sample.stamp_ns, sample.degrees) if valid else []
        history.compare_clocks(self._histories)
        completed = []
        stamps, lag_ns = shared_stamps(self._histories, self._done_ns)
        for stamp_ns in stamps:
            self._done_ns = stamp_ns
            child, parent = (each.at(stamp_ns - lag_ns + each.lag_ns) for each in self._histories)
            if child is not None and parent is not None and not self.skew_s:
                completed += self._complete(stamp_ns, child - self._parent_sign * parent)
        if not self._hold:
            return completed
        if not valid or self.skew_s or self.unreachable_deg is not None:
            self._hold_until_ns = -math.inf
        elif completed:
            wait_ns = abs(self.child.lag_ns - self.parent.lag_ns)
            self._hold_until_ns = completed[-1].stamp_ns + self._longest_gap_ns + wait_ns
        return self._held(sample.stamp_ns)

    def set_offset(self, offset_deg: float) -> None:
        if self._angle is not None:
            self._angle += offset_deg - self.offset_deg
        self.offset_deg = offset_deg

    def set_linkage_offset(self, offset_deg: float) -> None:
        self.linkage_offset_deg = offset_deg
        self._recent.clear()

    def set_angle(self, angle_deg: float) -> str:
        """Choose the offsets that give the latest pose this angle. Returns what is left to do."""
        low, high = RANGES[self._range]
        if not low <= angle_deg <= high:
            raise InvalidValueError(
                f"with angle_range {self._range} the angle must be from {low:g} to {high:g} degrees, not {angle_deg:g}"
            )
        if self.linkage and self._measured:
            return self._fit_linkage(self.linkage, self._measured, angle_deg)
        if self._angle is None:
            raise InvalidValueError("the joint has no angle yet: see its status")
        offset_deg = self.offset_deg + angle_deg - self._angle
        if not self._sensor_counts_turns:
            offset_deg = wrap(offset_deg)
        if abs(offset_deg) > LARGEST_OFFSET_DEG:
            raise InvalidValueError("that angle is more than a turn away: call set_angle on the sensor's node instead")
        self.offset_deg, self._angle = offset_deg, angle_deg
        return ""

    @property
    def _sensor_counts_turns(self) -> bool:
        return self._range == "continuous" and self.parent is None and self.linkage is None

    @property
    def _longest_gap_ns(self) -> float:
        return max(history.longest_gap_ns for history in self._histories)

    def _fit_linkage(self, linkage: Linkage, measured: Sample, angle_deg: float) -> str:
        poses = {
            stamp_ns: pose
            for stamp_ns, pose in self._poses.items()
            if measured.stamp_ns - stamp_ns < _POSE_LIFE_NS
            and abs(wrap(pose.measured_deg - measured.degrees)) > _SAME_POSE_DEG
        }
        self._poses = poses | {measured.stamp_ns: KnownPose(measured.degrees, angle_deg)}
        if not poses:
            ear_deg = linkage.ear_deg(measured.degrees + self.linkage_offset_deg)
            if math.isfinite(ear_deg):
                self.offset_deg, self._angle = wrap(angle_deg - ear_deg), angle_deg
            return "to find linkage_offset_deg too, move the joint far, and call set_angle again within ten minutes"
        fits = offsets_that_fit(linkage, list(self._poses.values()))
        if not fits:
            self._poses = {}
            raise InvalidValueError(
                "no offsets give these angles in these poses: check linkage_m, linkage_mirrored and sign, "
                "and begin again with the first pose"
            )
        nearest: Offsets = min(fits, key=lambda fit: abs(wrap(fit.linkage_deg - self.linkage_offset_deg)))
        self.set_linkage_offset(nearest.linkage_deg)
        self.offset_deg, self._angle = nearest.joint_deg, angle_deg
        return "other offsets fit these poses too, so call set_angle at one more pose" if len(fits) > 1 else ""

    def _complete(self, stamp_ns: int, difference: float) -> list[Sample]:
        turned = self._sign * difference
        self._measured = Sample(stamp_ns, turned)
        if self.linkage:
            idler_deg = wrap(turned + self.linkage_offset_deg)
            turned = self.linkage.ear_deg(idler_deg)
            self.unreachable_deg = idler_deg if math.isnan(turned) else None
            if math.isnan(turned):
                return []
        angle = turned + self.offset_deg
        if self._range != "continuous":
            angle = wrap(angle, RANGES[self._range][0])
        elif not self._sensor_counts_turns:
            angle = wrap(angle, (self._angle or 0.0) - 180.0)
        self._angle, self._speed = angle, self._speed_at(stamp_ns, turned)
        return [Sample(stamp_ns, angle, self._speed)]

    def _speed_at(self, stamp_ns: int, turned: float) -> float | None:
        """It leaves the offset out, so that a new one is no motion."""
        recent = self._recent
        if recent and not 0 < stamp_ns - recent[-1].stamp_ns <= self._longest_gap_ns:
            recent.clear()
        if recent and not self._sensor_counts_turns:
            turned = wrap(turned, recent[-1].degrees - 180.0)
        recent.append(Sample(stamp_ns, turned))
        while len(recent) > 2 and stamp_ns - recent[1].stamp_ns >= _SPEED_SPAN_NS:
            recent.popleft()
        return (turned - recent[0].degrees) / (stamp_ns - recent[0].stamp_ns) * 1e9 if len(recent) > 1 else None

    def _held(self, stamp_ns: int) -> list[Sample]:
        """TF drops a transform whose stamp is not newer than the last."""
        if self._angle is None or not self._held_ns < stamp_ns <= self._hold_until_ns:
            return []
        self._held_ns = stamp_ns
        return [Sample(stamp_ns, self._angle, self._speed)]

    def _forget(self) -> None:
        """After a step back in time, the other link's readings and the count of turns belong to another run too."""
        for history in self._histories:
            history.clear()
        self._done_ns = self._held_ns = -math.inf
        self._angle = self._measured = None
        self._recent.clear()
        self._poses = {}
