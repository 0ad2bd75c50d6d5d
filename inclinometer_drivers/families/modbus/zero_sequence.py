"""Sends a profile's zero sequence once, and proves it by its result."""

import contextlib
import time
from collections.abc import Callable, Sequence

from ...core.errors import CommunicationError, DeviceError
from ...core.geometry import wrap
from .own_zero import OwnZero
from .profile import Profile, values_in
from .registers import Registers

#: How far from a new zero a sensor may read, beyond what it was seen to move. Within the noise, it needs no new one.
_SHAKE_DEG, _NOISE_DEG = 0.25, 0.02
#: How long a sensor may take to show its new zero, and the time between two looks at it.
_SETTLING_TIME, _STEP_TIME = 1.0, 0.1


def send_zero(profile: Profile, registers: Registers, own_zero: OwnZero, read_own_zero: Callable[[], None]) -> None:
    """`read_own_zero` brings `own_zero` up to date."""
    before, speed = _angles_and_speed(profile, registers)
    if _largest(before) <= _NOISE_DEG:
        return
    old_reference, started = own_zero.reference, time.monotonic()
    own_zero.note_zeroing()
    for step in profile.zero[:-1]:
        registers.write(step)
    with contextlib.suppress(CommunicationError):  # The angles will show whether it arrived.
        registers.write(profile.zero[-1])

    give_up_at, reads_zero, tolerance = time.monotonic() + _SETTLING_TIME, False, 0.0
    while not reads_zero and time.monotonic() < give_up_at:
        after, speed_after = _angles_and_speed(profile, registers)
        tolerance = _SHAKE_DEG + 2 * max(speed, speed_after) * (time.monotonic() - started)
        reads_zero = _largest(after) <= tolerance
    read_own_zero()
    if not reads_zero:
        raise DeviceError("the sensor does not read zero: hold it still, and check the profile's zero sequence")
    shift = _difference(own_zero.reference, old_reference)
    if own_zero.is_readable and (not any(shift) or _largest(_difference(shift, before)) > tolerance):
        raise DeviceError("the sensor does not show its new zero: check the profile's zero and zero_reference")


def _angles_and_speed(profile: Profile, registers: Registers) -> tuple[tuple[float, ...], float]:
    first, started = _sent_angles(profile, registers), time.monotonic()
    time.sleep(_STEP_TIME)
    second = _sent_angles(profile, registers)
    return second, _largest(_difference(second, first)) / (time.monotonic() - started)


def _sent_angles(profile: Profile, registers: Registers) -> tuple[float, ...]:
    blocks = registers.fetch_measurement()
    sent = values_in(profile.angles, blocks)
    if fault := profile.fault_in(sent, blocks):
        raise DeviceError(fault[1])
    return sent


def _difference(one: Sequence[float], other: Sequence[float]) -> list[float]:
    return [a - b for a, b in zip(one, other, strict=True)]


def _largest(angles: Sequence[float]) -> float:
    return max(abs(wrap(angle)) for angle in angles)
