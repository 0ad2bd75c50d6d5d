"""A four-bar linkage, as between an excavator's stick and its bucket. docs/guides/joints.md has the drawing."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..core.errors import InvalidValueError
from ..core.geometry import wrap

_COARSE_STEP_DEG, _REFINEMENTS = 0.25, 30
#: Poses that no pair of offsets fits to within this are not what the user says they are.
_WORST_FIT_DEG = 1.0
#: A pair that fits no worse than the best one by this much is as good.
_AS_GOOD_DEG = 0.1


@dataclass(frozen=True)
class Linkage:
    """Angles count from the base, which runs from the idler's pivot to the joint's."""

    base: float
    idler: float
    coupler: float
    ear: float
    mirrored: bool = False

    def __post_init__(self) -> None:
        *shorter, longest = sorted((self.base, self.idler, self.coupler, self.ear))
        if shorter[0] <= 0 or longest >= sum(shorter):
            raise InvalidValueError(
                "cannot close a linkage: each length must be above 0, and below the other three together"
            )

    def ear_deg(self, idler_deg: float) -> float:
        """NaN if the coupler cannot reach."""
        # From the joint's pivot to the idler's tip.
        x = self.idler * math.cos(math.radians(idler_deg)) - self.base
        y = self.idler * math.sin(math.radians(idler_deg))
        diagonal = math.hypot(x, y)
        if not (diagonal and abs(self.coupler - self.ear) <= diagonal <= self.coupler + self.ear):
            return math.nan
        cosine = (diagonal**2 + self.ear**2 - self.coupler**2) / (2 * diagonal * self.ear)
        opening = math.acos(max(-1.0, min(cosine, 1.0)))
        return wrap(math.degrees(math.atan2(y, x) + (opening if self.mirrored else -opening)))


class KnownPose(NamedTuple):
    #: What the sensors give for the idler, before its offset.
    measured_deg: float
    joint_deg: float


class Offsets(NamedTuple):
    linkage_deg: float
    joint_deg: float


def offsets_that_fit(linkage: Linkage, poses: Sequence[KnownPose]) -> list[Offsets]:
    """Two poses often leave two answers, and a third then settles it."""

    def joint_offsets(linkage_deg: float) -> list[float]:
        first, *others = (pose.joint_deg - linkage.ear_deg(pose.measured_deg + linkage_deg) for pose in poses)
        return [first, *(first + wrap(other - first) for other in others)]

    def misfit(linkage_deg: float) -> float:
        offsets = joint_offsets(linkage_deg)
        return math.inf if math.isnan(sum(offsets)) else max(offsets) - min(offsets)

    def refined(linkage_deg: float) -> float:
        for halvings in range(1, _REFINEMENTS):
            step = _COARSE_STEP_DEG / 2**halvings
            linkage_deg = min(linkage_deg, linkage_deg - step, linkage_deg + step, key=misfit)
        return linkage_deg

    grid = [_COARSE_STEP_DEG * step for step in range(round(360 / _COARSE_STEP_DEG))]
    misfits = list(map(misfit, grid))
    dips = [refined(grid[n - 1]) for n in range(len(grid)) if misfits[n - 2] > misfits[n - 1] <= misfits[n]]
    worst = min(min(map(misfit, dips), default=0.0) + _AS_GOOD_DEG, _WORST_FIT_DEG)
    return [Offsets(wrap(dip), wrap(sum(joint_offsets(dip)) / len(poses))) for dip in dips if misfit(dip) <= worst]
