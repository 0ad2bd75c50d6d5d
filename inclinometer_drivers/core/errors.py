"""The error tree. It tells whose fault it is: the caller's, the port's, the line's or the device's."""


class InclinometerError(Exception):
    """Base of every error this package raises. The text names the cause and the cure."""


class InvalidValueError(InclinometerError, ValueError):
    """The caller gave a value that is not allowed. Nothing was written."""


class UnsupportedError(InclinometerError):
    """This device, mode or wiring cannot do what was asked."""


class LinkError(InclinometerError, OSError):
    """The port or CAN interface cannot be opened, or has gone."""


class CommunicationError(InclinometerError):
    """The link is open, but an exchange failed. The device may or may not have acted."""


class NoReplyError(CommunicationError, TimeoutError):
    """No reply came in time."""


class BadReplyError(CommunicationError):
    """Bytes came, but not a reply that passes its checks."""


class DeviceError(InclinometerError):
    """The line works, and the device reports or shows a failure."""


class RefusedError(DeviceError):
    """The device understood the request and said no."""


class TwinError(DeviceError):
    """Two units answer at one address, so nothing that comes from there can be trusted."""

    def __init__(self, place: str, *serial_numbers: object, sign: str = "") -> None:
        """`sign` is what suggests it, where there is no proof."""
        numbers = " and ".join(sorted(map(str, serial_numbers)))
        units = f"the units with serial numbers {numbers}" if numbers else "two units"
        cause = f"{sign}, so probably {units}" if sign else units
        super().__init__(f"{cause} share {place}: disconnect one of them, then give the other an address of its own")
