"""Megatron MI and US Digital T7 inclinometers, on Modbus RTU."""

from ...links.serial import Line, SerialLink
from .device import Mi
from .protocol import BROADCAST, IllegalFunctionError, IllegalRegisterError, ModbusError, Register

__all__ = [
    "BROADCAST",
    "IllegalFunctionError",
    "IllegalRegisterError",
    "Line",
    "Mi",
    "ModbusError",
    "Register",
    "SerialLink",
]
