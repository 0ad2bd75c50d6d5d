"""Finds out which other modules are on a line. Each of them obeys address 0, whether or not its reply is heard."""

import struct
from collections.abc import Collection
from typing import NamedTuple

from ...core.device import ATTEMPTS, Counts
from ...core.errors import BadReplyError, DeviceError, TwinError
from ...links.serial import STRAY, SerialLink
from . import layout, protocol
from .commands import Commands, exchange, listen
from .layout import ADDRESS, CHECKSUM, DOCUMENTED
from .protocol import ANGLE_RAM, ANY_MODULE, COMMAND_TIMEOUT, Function, HardStateError

#: Address 15 is reserved, but a power cut can leave a module there.
ADDRESSES = range(1, 16)

#: Leaves the line free for a reply between two calls.
_CALL_INTERVAL = 0.025


class Roll(NamedTuple):
    """Who answered a roll call."""

    addresses: set[int]
    #: Whether a module in the hard error state did. Its reply carries no address.
    hard_error: bool
    #: Whether nothing else was heard, so that no damaged reply can hide a module.
    clean: bool


def _call(address: int) -> bytes:
    return protocol.message(address, Function.READ_RAM, bytes([ANGLE_RAM, 2]))


def call_the_roll(link: SerialLink, addresses: Collection[int]) -> Roll:
    """Ask each address for its angle, and then keep the silence that follows a request with no reply.

    These requests need no silence between them. None of their bytes is the header of a command that writes,
    so a module can make no such command of them, whichever it loses.
    """
    link.clear_input()
    received = b""
    for address in addresses:
        link.send(_call(address))
        received += listen(link, _CALL_INTERVAL)
    received += listen(link, COMMAND_TIMEOUT + link.latency)
    answered, rest = set(), received
    for address in addresses:
        rest = rest.replace(_call(address), b"")  # An adapter's echo.
        for reply in protocol.find_replies(_call(address), 3, received):
            answered.add(address)
            rest = rest.replace(protocol.message(address, Function.READ_RAM, reply, reply=True), b"")
    return Roll(answered, protocol.has_hard_error(rest), not rest.strip(STRAY))


def addresses_in_use(link: SerialLink, addresses: Collection[int]) -> set[int]:
    """Those of `addresses` that answer. Each is called twice, and a line too noisy to tell raises an error."""
    for _ in range(ATTEMPTS):
        roll = call_the_roll(link, [*addresses, *addresses])
        if roll.hard_error:
            return roll.addresses | {each for each in addresses if call_the_roll(link, [each, each]).hard_error}
        if roll.clean:
            return roll.addresses
    raise BadReplyError("the line is too noisy to tell which addresses are in use: check the cable and its ground")


def refuse_other_modules(module: Commands, *, before_writing: bool) -> None:
    """Raise if address 0 reaches another module besides this one.

    Before a write, the line must be clean enough to show that it does not.
    """
    own = ADDRESS.decode(module.read_eeprom(ADDRESS.span.start, len(ADDRESS.span)))
    addresses = [address for address in ADDRESSES if address != own]
    link = module.link
    answering = addresses_in_use(link, addresses) if before_writing else call_the_roll(link, addresses).addresses
    for address in sorted(answering):
        other = Commands(link, ANY_MODULE, Counts(), alone=False)
        other.address = address  # It can be the reserved 15.
        ours = read_serial_number(module)
        try:
            theirs = read_serial_number(other)
        except HardStateError:
            theirs = "one in the hard error state"
        if theirs != ours:  # Between a change of address and a reset, a module answers at its old one.
            raise DeviceError(
                f"several modules obey address 0, among them {ours} at address {own} and {theirs} at address "
                f"{address}: give the address of the one that you mean, or connect it alone"
            )


def another_answers_address_0(module: Commands) -> bool:
    """A new module has no other address, so no roll call finds it."""
    everyone = Commands(module.link, ANY_MODULE, Counts(), alone=False)
    ours = module.read_eeprom(CHECKSUM.span.start, len(CHECKSUM.span))
    try:
        return read_from_all(everyone, CHECKSUM.span) != [ours]
    except (BadReplyError, HardStateError):
        return True


def refuse_twin(module: Commands) -> None:
    """Raise if a second module answers after this one."""
    if len(read_from_all(module, CHECKSUM.span)) < 2:
        return
    first: dict[int, int] = {}
    last: dict[int, int] = {}
    for field in DOCUMENTED:
        replies = read_from_all(module, field.span)
        first.update(zip(field.span, replies[0], strict=True))
        last.update(zip(field.span, replies[-1], strict=True))
    raise TwinError(f"address {module.address}", layout.serial_number(first), layout.serial_number(last))


def read_serial_number(module: Commands) -> str:
    words: dict[int, int] = {}
    for field in DOCUMENTED:
        words.update(zip(field.span, module.read_eeprom(field.span.start, len(field.span)), strict=True))
    return layout.serial_number(words)


def read_from_all(module: Commands, span: range) -> list[tuple[int, ...]]:
    """Some EEPROM words, from each module that answers. It listens on after the first reply."""
    link, count = module.link, len(span)
    size = 1 + 2 * count
    request = protocol.message(module.address, Function.READ_EEPROM, bytes([span.start, count]))

    def find_all_so_far(received: bytes) -> tuple[int, bytes] | None:
        found = protocol.find_reply(request, size, received)
        return (found[0], received) if found else None

    received = module.counts.attempt(lambda: exchange(link, request, find_all_so_far, size))
    received += listen(link, link.line.seconds(size + 3) + link.latency)
    return [struct.unpack(f">x{count}H", reply) for reply in protocol.find_replies(request, size, received)]
