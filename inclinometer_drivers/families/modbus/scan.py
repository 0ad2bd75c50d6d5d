"""Lists the Modbus devices on a line. It only reads, and names a profile only on evidence."""

import dataclasses
import time
from collections.abc import Iterator, Sequence

from ...core.device import Counts
from ...core.errors import CommunicationError, DeviceError, TwinError
from ...core.options import Values
from ...core.plausibility import Verdict
from ...core.readings import Identity, Status
from ...links.modbus.client import Client, DeviceTraits
from ...links.modbus.options import modbus_link
from ...links.modbus.requests import RegisterRange
from ...links.modbus.sweep import Place, Sweep, in_order
from ...links.serial import Line, SerialLink
from ..family import Found, Search
from . import profile_file
from .device import ModbusSensor
from .profile import Profile

_BAUD_RATES = (9600, 19200, 115200, 38400, 57600, 4800, 230400)
_PARITIES = ("none", "even", "odd")
_ADDRESSES = range(1, 248)
#: Most devices answer this or refuse it, and either shows that they are there. It splits no 32-bit value at 0.
_ANY_DEVICE = DeviceTraits((RegisterRange(0, 2),), lambda line: 0.01, 0.0, "")
#: The seconds that a sensor gets to show that its angles agree with its accelerations. Shaking takes some to average.
_AGREEING_TIME = 0.6
_UNKNOWN = Identity("Modbus device")


def scan(search: Search) -> Iterator[Found]:
    given = [_without_writes(profile_file.load(name)) for name in search.given.get("profile", [])]
    profiles = given or [profile_file.load(name) for name in profile_file.SHIPPED]
    link = modbus_link(search.options, Line())
    link.trace = search.trace
    sweep = Sweep(link, _places(search, profiles), search.progress, search.skipped)
    with link:
        for address in sweep:
            likely = given or [profile for profile in profiles if profile.address == address]
            if _answers(link, address, likely):
                sweep.keep_to_this_line()
                yield _examine(link, address, profiles, sweep.bus_options(), is_users_choice=bool(given))


def _without_writes(profile: Profile) -> Profile:
    """Any device may be at an address, so not even a trigger is sent."""
    return dataclasses.replace(profile, trigger=())


def _places(search: Search, profiles: Sequence[Profile]) -> list[Place]:
    addresses = [address for address in search.given.get("address", []) if address]
    factory = list(dict.fromkeys(profile.address for profile in profiles))
    lines = _lines(search, profiles)
    if search.quick:
        lines = [line for line in lines if any(line.baud == profile.baud for profile in profiles)] or lines
        return in_order(lines, addresses or factory)
    return in_order(lines, addresses or list(dict.fromkeys([*factory, *_ADDRESSES])))


def _lines(search: Search, profiles: Sequence[Profile]) -> list[Line]:
    """The profiles' own come first."""
    bauds = [baud for baud in search.given.get("baud", []) if baud] or [*(p.baud for p in profiles), *_BAUD_RATES]
    parities = [parity for parity in search.given.get("parity", []) if parity != "auto"] or list(_PARITIES)
    factory = [(p.baud, p.parity) for p in profiles if p.baud in bauds and p.parity in parities]
    factory.sort(key=lambda pair: _PARITIES.index(pair[1]))
    pairs = dict.fromkeys([*factory, *((baud, parity) for parity in parities for baud in bauds)])
    stop_bits = search.given.get("stop_bits", [max(profile.stop_bits for profile in profiles)])
    return [Line(baud, parity, bits) for bits in stop_bits for baud, parity in pairs]


def _answers(link: SerialLink, address: int, likely: Sequence[Profile]) -> bool:
    """Some devices ignore a read of a register that they lack, so the likely profiles' own reads are tried too."""
    counts = Counts()
    anybody = Client(link, address, dataclasses.replace(_ANY_DEVICE, gap=_longest_gap(likely)), counts)
    if anybody.answers() or (counts.bad_frames and anybody.answers(2)):
        return True
    return any(ModbusSensor(link, profile, address).registers.client.answers() for profile in likely)


def _longest_gap(profiles: Sequence[Profile]) -> float:
    return max((profile.gap for profile in profiles), default=0.0)


def _examine(
    link: SerialLink, address: int, profiles: Sequence[Profile], bus: Values, *, is_users_choice: bool
) -> Found:
    place = {"address": address}
    for profile in profiles:
        if not (profile.acceleration or is_users_choice):
            continue  # Many devices have some plausible number in any one register.
        try:
            identity, evidence = _evidence(ModbusSensor(link, profile, address), is_users_choice=is_users_choice)
        except TwinError as error:
            return Found(_UNKNOWN, bus, place, usable=False, note=str(error))
        except (CommunicationError, DeviceError):
            continue
        if evidence:
            return Found(identity, bus, place | {"profile": profile.name}, note="; ".join([evidence, *profile.doubts]))
    if is_users_choice:
        cure = "; ".join(profiles[0].doubts) or "scan without --profile"
        note = f"profile {profiles[0].name} gives no valid angle: {cure}"
        return Found(_UNKNOWN, bus, place, usable=False, note=note)
    note = "nothing shows which profile is its own: take that from its label"
    if names := [p.name for p in profiles if (p.address, p.baud) == (address, link.line.baud) and not p.acceleration]:
        note += f", and add --profile; {' and '.join(names)} comes on this address and speed"
    return Found(_UNKNOWN, bus, place, note=note)


def _evidence(sensor: ModbusSensor, *, is_users_choice: bool) -> tuple[Identity, str]:
    """Who answers, and what speaks for the profile. That is empty if too little does."""
    identity, give_up_at = sensor.counts.attempt(sensor.identify, 2), time.monotonic() + _AGREEING_TIME
    while not (reading := sensor.counts.attempt(sensor.measure)).valid:
        may_yet_agree = reading.status & Status.SETTINGS_ERROR and not sensor.profile_check.look_alike
        if not may_yet_agree or time.monotonic() > give_up_at:
            return identity, ""
    if sensor.profile_check.verdict is Verdict.AGREES:
        return identity, "its angles agree with its accelerations"
    if is_users_choice or identity.serial_number:
        return identity, "its angles are in range, which does not prove the profile: tilt it, and check them"
    return identity, ""
