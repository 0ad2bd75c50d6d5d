"""Makes a restart at 9600 baud show, by a bit of the adapter's temporary mode that only a restart clears.

The bit is Ind of an empty port. No index pulse comes there, so it changes no count.
"""

import contextlib
from collections.abc import Collection

from ...core.errors import CommunicationError
from .adapter import Ad5
from .protocol import PORTS, active_bit, indexed_bit


def find_marker(adapter: Ad5, ports_in_use: Collection[int]) -> int:
    """0 if no port is free. One that is active and has counted nothing is taken to be empty."""
    mode = adapter.read_mode()
    for port in reversed(PORTS):
        is_plain = mode & active_bit(port) and not mode & indexed_bit(port)
        if is_plain and port not in ports_in_use and adapter.read_position(port) == 0:
            return indexed_bit(port)
    return 0


def set_marker(adapter: Ad5, bit: int) -> None:
    mode = adapter.read_mode()
    # Sent once: a second try could reach an adapter that has just restarted, and hide that.
    with contextlib.suppress(CommunicationError):
        adapter.write_mode(mode | bit, attempts=1)
    adapter.marker = adapter.read_mode() & bit


def clear_marker(adapter: Ad5) -> None:
    if adapter.marker and (mode := adapter.read_mode()) & adapter.marker:
        bit, adapter.marker = adapter.marker, 0
        adapter.write_mode(mode & ~bit)
