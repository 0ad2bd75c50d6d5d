"""What `inclinometer check` can see of the points that the GEMAC's manual leaves open."""

from ..checking import Evidence, Inference, Verdict, grows_when_raised
from .managed import ManagedGemac
from .protocol import POLL, Code, StatusBits


def _device(evidence: Evidence) -> ManagedGemac:
    device: ManagedGemac = evidence.sensor.device
    return device


def _offset_functions(evidence: Evidence) -> Verdict:
    device = _device(evidence)
    refuses = device.counts.attempt(device.refuses_y)
    return Verdict(refuses == (device.axes == 1), f"this IS{device.axes} {'refuses' if refuses else 'answers'} 19h")


def _unsigned_offset(evidence: Evidence) -> Verdict:
    device = _device(evidence)
    (raw,) = device.channel.read(Code.OFFSET_X)
    if device.axes == 2 or raw < 18000:
        return Verdict(None, "it needs an IS1 that holds a negative offset")
    return Verdict(raw < 36000, f"its offset is {raw}")


def _counter(evidence: Evidence) -> Verdict:
    device = _device(evidence)
    if device.read_cyclic_mode():
        return Verdict(None, "it needs a sensor whose cyclic mode is off")
    length = len(device.channel.exchange(POLL).data)
    return Verdict(length == 2 + 2 * device.axes, f"a polled reply has {length} bytes")


def _version(evidence: Evidence) -> Verdict:
    version = _device(evidence).read_serial()[1]
    return Verdict(version[1:].replace(".", "").isdecimal(), f"it is {version}")


def _accuracy_warning(evidence: Evidence) -> Verdict:
    is_set = any(reading.device_status & StatusBits.ACCURACY_WARNING for reading in evidence.at_rest)
    if _device(evidence).axes == 1 and is_set:
        return Verdict(True, "this IS1 sets it")
    return Verdict(None, "it needs an IS1 that is warming up")


INFERENCES = (
    Inference("Signs of X and Y", grows_when_raised),
    Inference("Offset functions", _offset_functions),
    Inference("An IS1's offset", _unsigned_offset),
    Inference("Counter", _counter),
    Inference("Software version", _version),
    Inference("AccuracyWarning", _accuracy_warning),
)
