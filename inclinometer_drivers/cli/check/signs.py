"""Asks the user to raise each axis, and sees which way the angles go."""

import os
import sys
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ...core.geometry import wrap
from ...links.waiting import wait_until_ready
from .recorder import Recorder, mean_angles

_ONE_AXIS = ("Turn it by about 20 degrees, the way that its angle is to grow (roll: left side up; pitch: front down)",)
_TWO_AXES = tuple(f"Raise the end that its +{axis} arrow points to by about 20 degrees" for axis in "xy")
#: A tilt counts from this size, once two seconds in a row agree this well.
_RAISED_DEG, _STEADY_DEG = 8.0, 1.5
_POSE_TIMEOUT = 45.0


class Sign(NamedTuple):
    #: By how much the raised axis's angle grew. None if that did not show.
    rise_deg: float | None
    seen: str


def wait_for_enter(recorder: Recorder, prompt: str) -> None:
    print(prompt, flush=True)
    while not _pressed_enter():
        recorder.record(0.1)


def find_signs(recorder: Recorder, rest: Sequence[float]) -> list[Sign]:
    signs: list[Sign] = []
    for axis, request in enumerate(_ONE_AXIS if len(rest) == 1 else _TWO_AXES):
        if axis:
            print("Put it back where it was.", flush=True)
            if _await_pose(recorder, rest, lambda tilt: tilt < _RAISED_DEG / 2) is None:
                return [*signs, Sign(None, "it was not put back")]
        print(f"{request}.\nHold it there. Enter skips this.", flush=True)
        signs.append(_judge(axis, _await_pose(recorder, rest, lambda tilt: tilt >= _RAISED_DEG)))
        print(f"  {signs[-1].seen}", flush=True)
    return signs


def _judge(axis: int, moved: Sequence[float] | None) -> Sign:
    if moved is None:
        return Sign(None, "it was not tilted")
    if len(moved) == 2 and abs(moved[1 - axis]) > abs(moved[axis]):
        return Sign(None, f"{'YX'[axis]} moved instead, by {moved[1 - axis]:+.1f} degrees: is it turned by 90 degrees?")
    return Sign(moved[axis], f"it moved by {moved[axis]:+.1f} degrees")


def _await_pose(recorder: Recorder, rest: Sequence[float], suits: Callable[[float], bool]) -> list[float] | None:
    """How far each angle is from `rest`, once the sensor is held at a tilt that suits. None if it never is."""
    give_up_at, before = time.monotonic() + _POSE_TIMEOUT, None
    while time.monotonic() < give_up_at:
        readings = [reading for reading in recorder.record(max(1.0, 2 * recorder.period)) if reading.valid]
        moved = _differences(mean_angles(readings), rest)
        if (is_last := _pressed_enter()) or (before and _largest(_differences(moved, before)) < _STEADY_DEG):
            if moved and suits(_largest(moved)):
                return moved
            if is_last:
                break
        before = moved
    return None


def _differences(angles: Sequence[float], others: Sequence[float]) -> list[float]:
    return [wrap(angle - other) for angle, other in zip(angles, others, strict=False)]


def _largest(angles: Sequence[float]) -> float:
    return max(map(abs, angles), default=0.0)


def _pressed_enter() -> bool:
    """The end of the input counts too."""
    if is_ready := bool(wait_until_ready([sys.stdin.fileno()], 0.0)):
        os.read(sys.stdin.fileno(), 4096)
    return is_ready
