"""What `inclinometer check` can find out about the points that the makers' documents leave open."""

from collections.abc import Callable

from ..checking import Evidence, Inference, Verdict, grows_when_raised
from .cia410.layout import Definition
from .cia410.makers import MAKES
from .cia410.objects import TEMPERATURE, axis_entries
from .managed import ManagedCia410
from .stack import protocol

#: What electronics can work at, in °C.
_COLDEST, _HOTTEST = -50, 125


def _asking(point: str, look: Callable[[ManagedCia410, Evidence], Verdict]) -> Inference:
    def unless_listening(evidence: Evidence) -> Verdict:
        if not isinstance(device := evidence.sensor.device, ManagedCia410):
            return Verdict(None, "mode listen cannot ask the sensor")
        return look(device, evidence)

    return Inference(point, unless_listening)


def _device_type(device: ManagedCia410, evidence: Evidence) -> Verdict:
    code = (device.node.sdo.find(protocol.DEVICE_TYPE) or 0) >> 16 & 0xFF
    y = device.node.sdo.find(axis_entries(1, device.profile.bits).slope)
    seen = f"the byte is {code}, and the sensor gives {'no' if y is None else 'a'} Y slope"
    # A one-axis sensor may have the object, and leave it at 0.
    return Verdict(y is None if code in (1, 3) and y != 0 else None, seen)


def _temperature(device: ManagedCia410, evidence: Evidence) -> Verdict:
    if not (data := device.node.sdo.find_bytes(TEMPERATURE)):
        return Verdict(None, f"the sensor has no object {TEMPERATURE}")
    value = int.from_bytes(data, "little", signed=True)
    return Verdict(_COLDEST <= value <= _HOTTEST, f"object {TEMPERATURE} is {value}")


def _euler_angles(device: ManagedCia410, evidence: Evidence) -> Verdict:
    if device.profile.definition is Definition.PERPENDICULAR:
        return Verdict(None, "the sensor gives perpendicular angles")
    return grows_when_raised(evidence)


def _device_name(device: ManagedCia410, evidence: Evidence) -> Verdict:
    name = device.node_identity.name
    named = [make for make in MAKES if make.name in name.upper() and make.vendor == device.node_identity.vendor]
    return Verdict(name.startswith(named[0].name) if named else None, f"object {protocol.DEVICE_NAME} is {name!r}")


INFERENCES = (
    _asking("Device type, third byte", _device_type),
    _asking("Temperature", _temperature),
    _asking("Euler angles", _euler_angles),
    _asking("Device names", _device_name),
)
