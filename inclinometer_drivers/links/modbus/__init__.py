"""Modbus for any family: RTU on a serial link, and TCP through a gateway."""
