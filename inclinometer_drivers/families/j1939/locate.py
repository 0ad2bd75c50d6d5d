"""Finds the address from which a sensor sends now, and proves who sends from there."""

import time
from typing import NamedTuple

from ...core.errors import BadReplyError, DeviceError, NoReplyError
from .addresses import MOVING_TIME
from .name import serial_number_of
from .network import Network
from .protocol import FRAME_LENGTH, GLOBAL_ADDRESS, show_address
from .receiver import SlopeReceiver

#: Long enough to hear a sensor that sends once a second.
LONGEST_WAIT = 1.1
#: Enough for a sensor to leave three requests unanswered, and then to settle.
_MOST_ROUNDS = 5
#: A contested or nameless address is asked about again after this long, so that an error does not flood the bus.
_ASKING_INTERVAL = 3.0


class Wanted(NamedTuple):
    """The unit with this NAME, wherever it is. Failing that, whichever is at this address."""

    name: int | None
    #: GLOBAL_ADDRESS stands for the only slope sensor on the bus.
    address: int
    #: Where it was found before. A unit that cannot be told from others by its NAME is looked for only there.
    last_address: int


def locate(network: Network, wanted: Wanted, timeout: float = LONGEST_WAIT) -> SlopeReceiver:
    """A source that has settled and has at most one NAME. `timeout` is the wait for its first frame."""
    network.link.drain()
    network.wait(timeout, lambda: _candidates(network, wanted))
    for source in _candidates(network, wanted):
        is_in_doubt = source.name is None or source.claims.answers_twice
        if is_in_doubt and time.monotonic() - source.claims.asked_at > _ASKING_INTERVAL:
            source.claims.is_verified = False
    for _ in range(_MOST_ROUNDS):
        network.verify_names()
        found = _candidates(network, wanted)
        if not found:
            raise _why_nothing_is_found(network, wanted)
        unsettled_for = max(source.settled_at for source in found) - time.monotonic()
        if unsettled_for > 0:
            network.wait(unsettled_for)
        elif network.listen_only or all(source.claims.is_verified for source in found):
            return _the_only(network, wanted, found)
    raise NoReplyError("the sensor's angles keep stopping and starting: check its power and the cable")


def _candidates(network: Network, wanted: Wanted) -> list[SlopeReceiver]:
    sending, now, address = network.sending(), time.monotonic(), wanted.last_address
    if wanted.name is not None and network.is_unique(wanted.name):
        if named := [source for source in sending if wanted.name in source.claims.times]:
            return named
        claimed_at = [
            source.claims.times[wanted.name] for source in network.sources if wanted.name in source.claims.times
        ]
        if any(now - at < MOVING_TIME for at in claimed_at):
            return []
        if not network.listen_only:  # Else it may still be where it was, and has only not said its NAME again.
            address = wanted.address
    return [source for source in sending if address in (source.address, GLOBAL_ADDRESS)]


def _the_only(network: Network, wanted: Wanted, found: list[SlopeReceiver]) -> SlopeReceiver:
    if len(found) > 1:
        if wanted.name is not None and all(source.name not in (None, wanted.name) for source in found):
            raise _why_nothing_is_found(network, wanted)
        raise DeviceError(f"slope sensors send from {_addresses(found)}: set address to the one that you mean")
    (source,) = found
    source.refuse_twins(time.monotonic())
    return source


def why_unreadable(source: SlopeReceiver) -> str:
    """Empty unless the source has of late sent angle frames of a wrong length."""
    length, came_at = source.wrong_length
    if time.monotonic() - came_at > 2 * LONGEST_WAIT:
        return ""
    return (
        f"the angle frames from {show_address(source.address)} have {length} bytes, not {FRAME_LENGTH}: "
        "check the adapter, or set the sensor to SAE's standard layout"
    )


def _why_nothing_is_found(network: Network, wanted: Wanted) -> Exception:
    for source in network.sources:
        is_meant = wanted.address in (source.address, GLOBAL_ADDRESS) or wanted.name in source.claims.times
        if is_meant and (problem := why_unreadable(source)):
            return BadReplyError(problem)
    place = "any address" if wanted.address == GLOBAL_ADDRESS else f"address {show_address(wanted.address)}"
    if wanted.name is not None:
        unit = f"the unit {serial_number_of(wanted.name)}"
        place = unit if wanted.address == GLOBAL_ADDRESS else f"{unit}, or from {place}"
    others = f"; other slope sensors send from {_addresses(sending)}" if (sending := network.sending()) else ""
    return NoReplyError(
        f"no angles come from {place}: check the sensor's power, the bit rate and address, "
        f"and that it is set to send PGN 61481 or 61459{others}"
    )


def _addresses(sources: list[SlopeReceiver]) -> str:
    return " and ".join(show_address(source.address) for source in sources)
