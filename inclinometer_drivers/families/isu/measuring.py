"""Proves a new null position by the angle that it gives. The manual does not say which sign the null has."""

import time
from collections.abc import Callable
from typing import NamedTuple

from ...core.errors import DeviceError
from ...core.geometry import wrap
from . import protocol
from .commands import Commands

#: What noise may make of the angle of a module that stands still.
_TOLERANCE_DEG = 0.25
#: Between two measurements, a machine may move this many times as fast as it was seen to.
_SPEED_MARGIN = 2.0
_LOOKS_FOR_A_SWAY = 8
_KEEP_STILL = "The machine must be still: try again"
OTHER_SIGN = (
    ". If it was still, the module counts its null position the other way round: "
    "call set_zero instead, and leave null_position_deg out of your file"
)


class Measurement(NamedTuple):
    degrees: float
    degrees_per_second: float
    #: The monotonic time before which the module cannot have taken it.
    earliest: float


def measure(module: Commands) -> Measurement:
    """The angle, from two that agree if the module is still. One alone may be old, or a 0 from just after a boot."""
    module.wait_until_fresh()
    angle = _read(module)
    for _ in range(2):
        earliest, previous = time.monotonic(), angle
        time.sleep(module.settle_time)
        angle = _read(module)
        moved = abs(wrap(angle - previous))
        if moved <= _TOLERANCE_DEG:
            break
    return Measurement(angle, moved / protocol.ANGLE_PERIOD, earliest)


def check_result(module: Commands, before: Measurement, expected: float, advice: str = "") -> float:
    """Raise unless the module reads `expected`, give or take how far it has been moving. Returns that margin."""
    was_still = before.degrees_per_second * protocol.ANGLE_PERIOD <= _TOLERANCE_DEG
    if was_still and abs(wrap(_read(module) - expected)) <= _TOLERANCE_DEG:
        return _TOLERANCE_DEG
    after = measure(module)
    speed, elapsed = max(before.degrees_per_second, after.degrees_per_second), time.monotonic() - before.earliest
    for _ in range(_LOOKS_FOR_A_SWAY):  # Two angles can agree by chance, as at the end of a swing.
        margin = _TOLERANCE_DEG + _SPEED_MARGIN * speed * elapsed
        if abs(wrap(after.degrees - expected)) <= margin:
            return margin
        speed = max(speed, measure(module).degrees_per_second)
    raise DeviceError(
        f"it then read {wrap(after.degrees):.2f} degrees, not {wrap(expected):.2f}. {_KEEP_STILL}{advice}"
    )


def could_hide_the_sign(margin: float, shift: float) -> bool:
    """Whether a null that was to shift the angle that far would also have passed with the other sign."""
    error = abs(wrap(2 * shift))
    return 2 * _TOLERANCE_DEG < error <= 2 * margin


def check_sign(module: Commands, add_a_quarter_turn: Callable[[], None]) -> None:
    """Raise unless the angle falls when the null position rises. A sway cannot hide so large a step."""
    before = _read(module)
    add_a_quarter_turn()
    if wrap(_read(module) - before) >= 0:
        raise DeviceError(f"its angle rose with its null position. {_KEEP_STILL}{OTHER_SIGN}")


def _read(module: Commands) -> float:
    return protocol.decode_degrees(module.read_angle())
