"""Kinds of parameter that both of the machine's nodes have."""

import contextlib
from dataclasses import dataclass
from typing import Any

from ...core.errors import InvalidValueError
from ...core.options import Option


@dataclass(frozen=True, kw_only=True)
class Numbers(Option):
    """Also takes them as one text, as a URDF has them. ROS refuses a list like [0, 0, 1.5] before we see it."""

    limits: tuple[float, float]
    parts: tuple[str, ...]

    @property
    def allowed(self) -> str:
        low, high = self.limits
        count = {3: "three", 4: "four"}[len(self.parts)]
        return f"{count} numbers from {low:g} to {high:g} {self.unit}"

    def parse(self, raw: object, label: str = "") -> Any:
        parts = raw.strip("[] ").replace(",", " ").split() if isinstance(raw, str) else raw
        if isinstance(parts, list) and len(parts) in (len(self.parts), len(self.default)):
            with contextlib.suppress(InvalidValueError):
                return list(map(Option(self.name, float, "", limits=self.limits).parse, parts))
        raise InvalidValueError(
            f"{label or self.name} must be {self.allowed}, as [{', '.join(self.parts)}], not {raw!r:.60}"
        )


def lag_option(name: str, whose: str) -> Option:
    return Option(
        name, float, f"By how long the {whose} shows a motion late; -1 asks its info topic.", -1.0, "s", (-1, 60)
    )
