"""Finds ISUs in binary mode by reading their angle."""

from collections.abc import Iterator

from ...core.errors import CommunicationError, RefusedError
from ...core.readings import Identity
from ...links.options import serial_link
from ...links.serial import Line
from ..family import Found, Search
from .device import IDENTITY, Isu
from .protocol import ANY_MODULE, HardStateError


def scan(search: Search) -> Iterator[Found]:
    """Address 0 comes last, and only if no other answers: every module would reply to it."""
    addresses, found = search.given.get("address") or [*range(1, 15), ANY_MODULE], False
    with serial_link(search.options, Line()) as link:
        link.trace = search.trace
        for done, address in enumerate(addresses):
            search.progress(done, len(addresses), f"address {address}")
            if (address != ANY_MODULE or not found) and (identity := _ask(Isu(link, address))):
                found = True
                yield Found(identity, {"port": link.name}, {"address": address})


def _ask(module: Isu) -> Identity | None:
    for _ in range(3):
        try:
            module.read_angle(1)
        except HardStateError:
            return Identity(f"{IDENTITY.model} in the hard error state")
        except (CommunicationError, RefusedError):
            if not module.counts.bad_frames:
                break
        else:
            return IDENTITY
    return None
