"""Other makers' Modbus inclinometers, each described by a profile."""

from ...links.modbus.errors import IllegalFunctionError, IllegalRegisterError, ModbusError
from ...links.modbus.tcp import ModbusTcpLink
from ...links.serial import Line, SerialLink
from .device import ModbusSensor

__all__ = [
    "IllegalFunctionError",
    "IllegalRegisterError",
    "Line",
    "ModbusError",
    "ModbusSensor",
    "ModbusTcpLink",
    "SerialLink",
]
