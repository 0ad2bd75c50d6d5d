"""What `inclinometer check` can see of the points that the page lists as inferred."""

import time

from ...links.modbus.errors import IllegalRegisterError
from ..checking import Evidence, Inference, Verdict
from . import protocol
from .device import TEMPERATURES_C, Mi
from .protocol import Register

_TIMED_READS = 10
#: What even a quick adapter adds to an exchange.
_ADAPTER_TIME = 0.002


def _word_order(evidence: Evidence) -> Verdict:
    device: Mi = evidence.sensor.device
    low, high = device.read_registers(Register.ANGLE_LOW, 2)
    seen = f"registers 0 and 1 hold {low:04X}h and {high:04X}h"
    fits, fits_swapped = (word <= 5 or word >= 0xFFFD for word in (high, low))
    if fits == fits_swapped:
        return Verdict(None, f"{seen}, which does not tell: tilt it, and check again")
    return Verdict(fits, seen)


def _temperature(evidence: Evidence) -> Verdict:
    try:
        celsius = evidence.sensor.device.read_temperature()
    except IllegalRegisterError:
        return Verdict(None, "its firmware has no register 7")
    if abs(celsius) < 5:
        return Verdict(None, f"it gives {celsius:.2f} degrees C, which could also be ten times that")
    return Verdict(TEMPERATURES_C[0] <= celsius <= TEMPERATURES_C[1], f"it gives {celsius:.2f} degrees C")


def _response_time(evidence: Evidence) -> Verdict:
    device: Mi = evidence.sensor.device
    line, times = device.link.line, []
    for _ in range(_TIMED_READS):
        device.link.pause(line.seconds(4) + _ADAPTER_TIME)
        started = time.monotonic()
        device.counts.attempt(device.read)
        times.append(time.monotonic() - started - line.seconds(protocol.POLL_CHARACTERS))
    seen = f"its quickest reply began after {1000 * max(min(times), 0):.1f} ms"
    if min(times) <= protocol.response_time(line) + _ADAPTER_TIME:
        return Verdict(True, seen)
    return Verdict(None, f"{seen}, but the adapter's delay is in that")


def _function_110(evidence: Evidence) -> Verdict:
    identity = evidence.sensor.identity
    if identity and identity.serial_number:
        return Verdict(True, "it gave its serial number")
    return Verdict(False, "it was refused, or got no reply")


INFERENCES = (
    Inference("Word order", _word_order),
    Inference("Temperature", _temperature),
    Inference("Response time", _response_time),
    Inference("Function 110", _function_110),
)
