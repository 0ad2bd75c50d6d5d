"""Finds out in which order, and with which signs, a sensor sends its rates and accelerations.

Aceinna's firmware has a setting for each of the two, and other defaults before 2021. No frame says which is in force,
but only one layout gives an acceleration that points up.
"""

import math
from typing import NamedTuple

from ...core.readings import Vector
from ...core.vectors import degrees_between

_LOOK_INTERVAL = 0.1
#: A layout fits within the first of these, and is ruled out beyond the second.
_FITS_DEG, _MISFITS_DEG = 2.0, 5.0
#: So near to level, swapping x and y changes too little to show.
_TOO_LEVEL = math.cos(math.radians(2))
#: A machine's own acceleration can mimic another layout, but only in a turn for this many looks in a row.
_LOOKS_FOR_PROOF, _TURNING_DEG_S = 10, 2.0


class Layout(NamedTuple):
    """Its methods take a vector that was decoded as SAE has it, and put it right."""

    description: str
    y_first: bool
    z_up: bool

    def acceleration(self, decoded: Vector) -> Vector:
        x, y, z = decoded if self.y_first else (decoded[1], decoded[0], decoded[2])
        return (x, y, z) if self.z_up else (x, -y, -z)

    def rates(self, decoded: Vector) -> Vector:
        return decoded if self.y_first else (-decoded[1], -decoded[0], decoded[2])


SAE = Layout("as SAE has them", y_first=True, z_up=True)
_OLD = Layout("x first, z down", y_first=False, z_up=False)
_LAYOUTS = (SAE, _OLD, Layout("x first, z up", y_first=False, z_up=True), Layout("y first, z down", True, False))


class LayoutFinder:
    def __init__(self) -> None:
        self.layout = SAE
        #: Whether another layout fits better, and is not yet proved.
        self.is_in_doubt = False
        #: The time of the next look. Once a layout is proved there is none.
        self.looks_at = -math.inf
        self._favourite: Layout | None = None
        self._looks = 0

    @property
    def is_proved(self) -> bool:
        return self.looks_at == math.inf

    def look(self, up: Vector, decoded: Vector, yaw_rate_deg_s: float, now: float) -> None:
        self.looks_at = now + _LOOK_INTERVAL
        if self.layout is SAE and up[2] > _TOO_LEVEL and decoded[2] > 0:
            self._favourite, self.is_in_doubt = None, False
            return
        off_deg = {layout: degrees_between(up, layout.acceleration(decoded)) for layout in _LAYOUTS}
        best, second, *_ = sorted(_LAYOUTS, key=off_deg.__getitem__)
        is_clear = off_deg[best] <= _FITS_DEG and off_deg[second] > _MISFITS_DEG
        favourite = best if is_clear and abs(yaw_rate_deg_s) <= _TURNING_DEG_S else None
        self._favourite, self._looks = favourite, self._looks + 1 if favourite is self._favourite else 1
        if favourite and self._looks >= _LOOKS_FOR_PROOF:
            self.layout, self.looks_at = favourite, math.inf
        elif off_deg[self.layout] >= 80:  # The two defaults are always a right angle or more apart.
            self.layout = _OLD if off_deg[_OLD] < 45 else SAE
        self.is_in_doubt = favourite is not None and favourite is not self.layout
