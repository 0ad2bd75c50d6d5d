"""Exception replies. Some are the device's refusal; others only say that the request did not get through."""

from ...core.errors import CommunicationError, InclinometerError, NoReplyError, RefusedError

ILLEGAL_FUNCTION, ILLEGAL_REGISTER = 0x01, 0x02

_REFUSALS = {0x03: "invalid value", 0x04: "device failure", 0x08: "memory parity error"}
_BUSY = {0x05: "still at work", 0x06: "busy"}
_UNREACHED = {0x0A: "the gateway has no path to the device", 0x0B: "the device did not answer the gateway"}


class ModbusError(RefusedError):
    """The device refused a request with an exception reply."""

    def __init__(self, code: int, meaning: str = "an undocumented exception") -> None:
        super().__init__(f"Modbus exception {code}, {meaning}: check which kind of device has this address")
        self.code = code


class IllegalFunctionError(ModbusError):
    pass


class IllegalRegisterError(ModbusError):
    pass


class BusyError(CommunicationError):
    """The device, or its gateway, cannot take the request just now."""


class UnreachedError(NoReplyError):
    """A gateway reports that it got no reply from the device."""


def error_for(code: int) -> InclinometerError:
    """What to raise for an exception reply with this code."""
    if code == ILLEGAL_FUNCTION:
        return IllegalFunctionError(code, "invalid function code")
    if code == ILLEGAL_REGISTER:
        return IllegalRegisterError(code, "invalid register address")
    if code in _REFUSALS:
        return ModbusError(code, _REFUSALS[code])
    if code in _BUSY:
        return BusyError(f"Modbus exception {code}, {_BUSY[code]}: if this lasts, look for another master on the line")
    if code in _UNREACHED:
        return UnreachedError(f"Modbus exception {code}, {_UNREACHED[code]}")
    return ModbusError(code)
