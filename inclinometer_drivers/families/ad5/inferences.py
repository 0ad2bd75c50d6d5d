"""What `inclinometer check` can see of the points that the AD5's manual leaves open."""

from ..checking import Evidence, Inference, Verdict
from . import protocol
from .adapter import Ad5


def _adapter(evidence: Evidence) -> Ad5:
    adapter: Ad5 = evidence.sensor.device.adapter
    adapter.require_ad5()
    return adapter


def _echo(evidence: Evidence) -> Verdict:
    if _adapter(evidence).bus.link.echoes:
        return Verdict(True, "the serial adapter hands the host's bytes back")
    return Verdict(None, "there is no echo, which contradicts it only if the serial adapter is the vendor's")


def _busy_line(evidence: Evidence) -> Verdict:
    if _adapter(evidence).bus.busy_line:
        return Verdict(True, "CTS was deasserted during each command")
    return Verdict(None, "it needs --busy-line cts")


def _top_byte(evidence: Evidence) -> Verdict:
    adapter = _adapter(evidence)
    request = protocol.request(protocol.GET_POSITION + evidence.sensor.device.port - 1, adapter.address)
    reply = adapter.bus.unchecked(request, 4)
    return Verdict(reply[0] in (0x00, 0xFF), f"a position came as {reply.hex(' ')}")


def _framing(evidence: Evidence) -> Verdict:
    return Verdict(True, f"replies pass their checksum at {_adapter(evidence).bus.link.line}")


def _inactive_ports(evidence: Evidence) -> Verdict:
    adapter = _adapter(evidence)
    mode = adapter.read_mode()
    counts = [f"port {p} gives {adapter.read_position(p)}" for p in protocol.PORTS if not mode & protocol.active_bit(p)]
    return Verdict(None, ", ".join(counts) or "every port is active")


INFERENCES = (
    Inference("Echo", _echo),
    Inference("Busy line", _busy_line),
    Inference("A position's top byte", _top_byte),
    Inference("Framing", _framing),
    Inference("Inactive ports", _inactive_ports),
)
