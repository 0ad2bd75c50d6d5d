"""Megatron MI and US Digital T7 inclinometers, on Modbus."""

from ...links.modbus.errors import IllegalFunctionError, IllegalRegisterError, ModbusError
from ...links.modbus.requests import BROADCAST
from ...links.modbus.tcp import ModbusTcpLink
from ...links.serial import Line, SerialLink
from .device import Mi
from .protocol import Register

__all__ = [
    "BROADCAST",
    "IllegalFunctionError",
    "IllegalRegisterError",
    "Line",
    "Mi",
    "ModbusError",
    "ModbusTcpLink",
    "Register",
    "SerialLink",
]
