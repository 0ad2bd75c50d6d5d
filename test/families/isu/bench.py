"""What the tests of EEPROM changes share."""

from collections.abc import Callable
from typing import NamedTuple

import pytest

from inclinometer_drivers import DeviceError
from inclinometer_drivers.families.isu import Isu, journal, layout
from inclinometer_drivers.families.isu.simulator import IsuUnit
from inclinometer_drivers.simulation.motion import still

ANGLE = 40


class Change(NamedTuple):
    """A call, the value that it leaves in its field, and the angle that the module then reads."""

    make: Callable
    field: layout.Field
    value: int
    angle: float


CHANGES = {
    # From 3 to 13 changes both address words.
    "address": Change(lambda module: module.set_address(13), layout.ADDRESS, 13, ANGLE),
    "auto_shutoff": Change(lambda module: module.set_auto_shutoff(True), layout.AUTO_SHUTOFF, 1, ANGLE),
    "null_position": Change(lambda module: module.set_null_position(123.75), layout.NULL_POSITION, 0x5800, 276.25),
    "reset_null": Change(Isu.set_zero, layout.NULL_POSITION, 0x1C72, 0),
}
each_change = pytest.mark.parametrize("change", CHANGES)


def make_unit(seed=0, address=3, quirks=()):
    unit = IsuUnit(address, still(ANGLE), seed=seed)
    unit.quirks.update(quirks)
    return unit


def journals():
    return [path for path in journal.default_folder().glob("*") if path.name != "copies"]


def assert_healthy(unit, before, change):
    unit.power_cycle()
    assert unit.state == "normal"
    assert tuple(unit.eeprom) in (before, layout.changed(before, CHANGES[change].field, CHANGES[change].value))
    touched = {at for at in range(256) if unit.eeprom[at] != before[at]}
    assert touched <= {0x48, 0x49, 0x53, *range(0x78, 0x80), *range(0xD0, 0xD8)}
    assert [word >> 2 for word in unit.eeprom] == [word >> 2 for word in before]
    assert not journals()


def tear(unit, link):
    """Leaves a null position half written, with its journal."""
    unit.words_until_power_cut = 6
    with pytest.raises(DeviceError, match=r"unfinished.*call recover"):
        Isu(link, unit.address).set_null_position(123.75)
    unit.power_on()
