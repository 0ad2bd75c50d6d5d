"""A node's errors, as its error register and its emergency messages tell them."""

from ....core.findings import Finding, Level
from ....core.readings import Status

ERROR_BITS = {
    "generic": 0x01,
    "current": 0x02,
    "voltage": 0x04,
    "temperature": 0x08,
    "communication": 0x10,
    "profile": 0x20,
    "reserved": 0x40,
    "manufacturer": 0x80,
}

EMERGENCIES = {
    0x4200: "temperature out of range",
    0x5010: "X out of range",
    0x5020: "Y out of range",
    0x8110: "CAN overrun",
    0x8120: "CAN error passive",
    0x8130: "guarding or heartbeat lost",
    0x8140: "back from bus-off",
    0xFF01: "sensor fault",
}


def emergency_name(code: int) -> str:
    return f"{EMERGENCIES.get(code, 'emergency')} ({code:04X}h)"


_GENERIC, _COMMUNICATION, _PROFILE = ERROR_BITS["generic"], ERROR_BITS["communication"], ERROR_BITS["profile"]
#: The bits that makes set for trouble on the bus.
_OF_THE_BUS = _GENERIC | _COMMUNICATION | ERROR_BITS["manufacturer"]
_OUT_OF_RANGE_CODES = frozenset((0x5010, 0x5020))
_MOST_CODES = 8


class ErrorState:
    def __init__(self) -> None:
        self.register = 0
        #: What the errors make of a reading. Trouble on the bus alone leaves the angle good.
        self.status = Status.OK
        #: The emergencies that may still hold, each with the register's bits that came with it.
        self._codes: dict[int, int] = {}

    @property
    def bit_names(self) -> str:
        return ", ".join(name for name, bit in ERROR_BITS.items() if self.register & bit)

    @property
    def emergency_names(self) -> str:
        return ", ".join(map(emergency_name, self._codes))

    def take_emergency(self, data: bytes) -> None:
        """An EMCY frame of at least three bytes. Code 0 says that one error has gone, but not which."""
        self.take_register(data[2], int.from_bytes(data[:2], "little"))

    def take_register(self, register: int, new_code: int = 0) -> None:
        # The generic bit comes with any error, so an emergency that had no other bit lasts until all are clear.
        codes = {code: bits for code, bits in self._codes.items() if register & (bits & ~_GENERIC or 0xFF)}
        if new_code:
            if _harms_angle(new_code):
                codes[new_code] = register & ~(_GENERIC | _COMMUNICATION)
            else:  # It accounts for no bit that an unknown error had set before.
                codes[new_code] = register & _OF_THE_BUS & ~(self._unexplained() & ~_COMMUNICATION)
        worst_first = sorted(codes, key=_harms_angle, reverse=True)
        self.register, self._codes = register, {code: codes[code] for code in worst_first[:_MOST_CODES]}
        self.status = self._judge()

    def findings(self) -> list[Finding]:
        if not (self.register or self._codes):
            return []
        parts = [self.emergency_names, f"error register: {self.bit_names}" if self.register else ""]
        said = f"the sensor reports {', '.join(filter(None, parts))}"
        if self.status:
            return [Finding(Level.ERROR, f"{said}: see its manual")]
        return [Finding(Level.WARN, f"{said}: check the bus's wiring and load")]

    def _unexplained(self) -> int:
        """The register's bits that trouble on the bus does not account for."""
        of_the_bus = _COMMUNICATION | _GENERIC if self.register & _COMMUNICATION else 0
        for code, bits in self._codes.items():
            of_the_bus |= 0 if _harms_angle(code) else bits
        return self.register & ~of_the_bus

    def _judge(self) -> Status:
        if self.register & _PROFILE or not _OUT_OF_RANGE_CODES.isdisjoint(self._codes):
            return Status.SENSOR_ERROR
        if self._unexplained() or any(map(_harms_angle, self._codes)):
            return Status.DEGRADED
        return Status.OK


def _harms_angle(code: int) -> bool:
    """81xxh and 82xxh are about the bus."""
    return code >> 8 not in (0x81, 0x82)
