"""Bytes to and from a serial line, whether it is on this computer or behind an Ethernet gateway."""
