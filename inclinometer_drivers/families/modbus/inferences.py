"""What `inclinometer check` can see of the points that the page lists as inferred."""

import math
import statistics

from ...core import plausibility
from ..checking import Evidence, Inference, Verdict, grows_when_raised
from .device import ModbusSensor

_RESTING_TOLERANCE_G = 0.05


def _signs(evidence: Evidence) -> Verdict:
    if evidence.sensor.device.axes == 1:
        return Verdict(None, "no sign is assumed for one angle")
    return grows_when_raised(evidence)


def _accelerations(evidence: Evidence) -> Verdict:
    device: ModbusSensor = evidence.sensor.device
    if not device.profile.acceleration:
        return Verdict(None, "the profile has none")
    if device.profile_check.verdict is plausibility.Verdict.NO_ACCELERATION:
        return Verdict(False, "it sends exactly 0 g")
    sizes = [math.hypot(*each.acceleration_m_s2) for each in evidence.at_rest if each.acceleration_m_s2]
    if not sizes:
        return Verdict(False, "they did not bear out its angles")
    size_g = statistics.median(sizes) / plausibility.GRAVITY
    return Verdict(abs(size_g - 1) <= _RESTING_TOLERANCE_G, f"they bear out its angles, and it rests at {size_g:.3f} g")


def _zero_reference(evidence: Evidence) -> Verdict:
    device: ModbusSensor = evidence.sensor.device
    if not device.profile.zero_reference:
        return Verdict(None, "the profile has none")
    if not device.own_zero.is_readable:
        return Verdict(False, "it refuses to show it")
    seen = "it holds " + " and ".join(f"{angle:+.3f}" for angle in device.own_zero.reference)
    if max(map(abs, device.own_zero.reference)) < 5 or not device.profile.acceleration:
        return Verdict(None, f"{seen}: it needs accelerations, and a zero of 5 degrees or more")
    if device.profile_check.verdict is plausibility.Verdict.NO_ACCELERATION:
        return Verdict(None, f"{seen}, but sends no acceleration")
    return Verdict(device.profile_check.is_passed, seen)


def _serial_number(evidence: Evidence) -> Verdict:
    if not evidence.sensor.device.profile.serial_number:
        return Verdict(None, "the profile has none")
    number = evidence.sensor.identity.serial_number if evidence.sensor.identity else ""
    return Verdict(bool(number), f"it gives {number or 'none'}")


def _gaps(evidence: Evidence) -> Verdict:
    registers = evidence.sensor.device.registers
    if registers.reads_through_gaps is None:
        return Verdict(None, "the profile has no gap")
    return Verdict(registers.reads_through_gaps, f"a reading takes {len(registers.poll)} request(s)")


INFERENCES = (
    Inference("Signs", _signs),
    Inference("Accelerations", _accelerations),
    Inference("Zero reference", _zero_reference),
    Inference("Serial number", _serial_number),
    Inference("Gaps", _gaps),
)
