"""No scan changes a device of any family, at any speed."""

import contextlib
import copy

import pytest

from inclinometer_drivers import UnsupportedError, families
from inclinometer_drivers.families import discovery
from inclinometer_drivers.families.family import Search
from inclinometer_drivers.links.serial import Line
from inclinometer_drivers.simulation.motion import still
from test.support.facts import facts_of
from test.support.rigs import Rig


def option_of(family, name):
    return next((option for option in families.load(family).bus_options if option.name == name), None)


def speeds(family):
    baud = option_of(family, "baud")
    return [None] if baud is None else [each for each in baud.choices or (4800, 9600, 19200, 115200) if each]


def state(rig):
    """What a scan could change. Each port of an AD5 has a count."""
    unit, facts = rig.unit, facts_of(rig.family.name)
    named = {name: getattr(unit, name, None) for name in ("address", "node_id", "line", "state", "stored_writes")}
    counts = [unit.count(port) for port in getattr(unit, "other_motions", ())]
    return copy.deepcopy(named | {"offsets": facts.offsets(unit), "ram": facts.ram(unit), "counts": counts})


@pytest.mark.parametrize(
    ("device", "baud"), [(name, baud) for name in families.NAMES for baud in speeds(name)], ids=str
)
def test_no_scan_changes_a_device(stack, clock, device, baud):
    rig = Rig(stack, device, clock=clock)
    unit, boots = rig.unit, []
    if baud:
        unit.line = Line(baud, unit.line.parity)
    if hasattr(unit, "other_motions"):
        unit.other_motions = dict.fromkeys(unit.other_motions, still(72))
    if not baud:
        rig.run().stop()  # A sensor that detects the bit rate boots at its first frames, whoever sends them.
    unit.boot = lambda boot=unit.boot: boots.append(boot())
    before = state(rig)
    for scanner in (name for name in families.NAMES if facts_of(name).serial == facts_of(device).serial):
        given = {name: [value] for name, value in rig.simulator.options.items()}
        # Only an AD5's simulator makes anything of bytes at a wrong speed.
        if baud and device != "ad5" and (option := option_of(scanner, "baud")):
            if option.choices and baud not in option.choices:
                continue
            given["baud"] = [baud]
        with contextlib.suppress(UnsupportedError):
            list(discovery.find(families.load(scanner), Search({}, given)))
        assert (state(rig), boots) == (before, []), f"after a scan for {scanner}"
