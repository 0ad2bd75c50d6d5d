"""Finds ISUs in binary mode by reading their angle, and one that streams ASCII by its lines."""

from collections.abc import Iterator

from ...core.errors import CommunicationError, DeviceError, TwinError
from ...core.readings import Identity
from ...links.options import serial_link
from ...links.serial import Line
from ..family import Found, Search
from . import neighbours
from .commands import listen
from .device import IDENTITY, Isu
from .editor import Editor
from .journal import Records
from .protocol import ANGLE_PERIOD, ANY_MODULE, AsciiParser, HardStateError


def scan(search: Search) -> Iterator[Found]:
    """Address 0 comes last, and only if no other answers: every module would reply to it."""
    addresses, found = search.given.get("address") or [*range(1, 15), ANY_MODULE], False
    with serial_link(search.options, Line()) as link:
        link.trace = search.trace
        # One silence for all addresses, where asking them one by one would need one for each.
        roll = neighbours.call_the_roll(link, 2 * [address for address in addresses if address != ANY_MODULE])
        if not (roll.clean or roll.addresses) and AsciiParser().feed(listen(link, 2.2 * ANGLE_PERIOD)):
            yield Found(IDENTITY, {"port": link.name, "mode": "ascii"}, {"address": ANY_MODULE})
            return
        # On a noisy line that takes half a minute. A quick scan relies on the two calls, and on address 0.
        ask_each = roll.hard_error or not (roll.clean or search.quick)
        for done, address in enumerate(addresses):
            search.progress(done, len(addresses), f"address {address}")
            worth_asking = not found if address == ANY_MODULE else address in roll.addresses or ask_each
            if worth_asking and (module := _ask(Isu(link, address))):
                found = True
                yield module


def _ask(module: Isu) -> Found | None:
    place = {"port": module.link.name}, {"address": module.address}
    for _ in range(3):
        try:
            module.read_angle(1)
            neighbours.refuse_twin(module)
            Editor(module, Records(None)).refuse_unfinished()  # Its serial number would come out wrong.
            return Found(Identity(IDENTITY.model, neighbours.read_serial_number(module)), *place)
        except HardStateError:
            return Found(Identity(f"{IDENTITY.model} in the hard error state"), *place)
        except TwinError as error:
            return Found(Identity(f"{IDENTITY.model}: {error}"), *place, usable=False)
        except CommunicationError:
            if not module.counts.bad_frames:
                break
        except DeviceError as error:
            return Found(Identity(f"{IDENTITY.model}: {error}"), *place)
    return None
