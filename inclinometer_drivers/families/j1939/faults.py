"""DM1, the message in which a J1939 node lists its active faults."""

from typing import NamedTuple

_FAULT_LENGTH = 4
#: Nodes fill the place of a fault with zeros when they have none, and pad with ones.
_NO_SPN = (0, 0x7FFFF)
_MOST_SHOWN = 8


class Fault(NamedTuple):
    """What has failed (the suspect parameter number), how (the failure mode), and how often."""

    spn: int
    fmi: int
    occurrences: int

    def __str__(self) -> str:
        return f"SPN {self.spn} FMI {self.fmi}"


class FaultReport(NamedTuple):
    faults: tuple[Fault, ...]
    #: The red lamp, with which a node says that the machine should stop.
    stop_lamp: bool

    def __str__(self) -> str:
        shown = [str(fault) for fault in self.faults[:_MOST_SHOWN]]
        if len(self.faults) > _MOST_SHOWN:
            shown.append(f"{len(self.faults) - _MOST_SHOWN} more")
        if self.stop_lamp:
            shown.append("stop lamp on")
        return ", ".join(shown) or "none"


def decode_dm1(data: bytes) -> FaultReport | None:
    """None if the message is too short to be one."""
    if len(data) < 2 + _FAULT_LENGTH:
        return None
    faults = []
    for start in range(2, len(data) - _FAULT_LENGTH + 1, _FAULT_LENGTH):
        low, middle, mixed, count = data[start : start + _FAULT_LENGTH]
        spn = low | middle << 8 | mixed >> 5 << 16
        if spn not in _NO_SPN:
            faults.append(Fault(spn, mixed & 0x1F, count & 0x7F))
    return FaultReport(tuple(faults), stop_lamp=data[0] >> 4 & 3 == 1)
