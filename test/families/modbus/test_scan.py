from inclinometer_drivers.families.family import Search
from inclinometer_drivers.families.modbus.family import FAMILY
from inclinometer_drivers.families.modbus.simulator import ProfileUnit
from inclinometer_drivers.simulation.motion import still
from inclinometer_drivers.simulation.serial import Overlap
from test.families.modbus.units import each_profile_and_quirk, saved
from test.support.rigs import Rig


def scan(options, **given):
    """What it finds. It must have sent nothing but reads."""
    functions = set()

    def note(direction, data):
        if direction == "tx":
            functions.add(data.split()[1])

    found = list(FAMILY.scan(Search(FAMILY.configure(options).options, given, trace=note)))
    assert functions
    assert functions <= {"03", "04"}
    return found


@each_profile_and_quirk
def test_a_profile_is_named_only_where_accelerations_vouch_for_it(stack, clock, profile, quirk):
    rig = Rig(stack, "modbus", clock=clock, profile=profile, quirks=[quirk] if quirk else [])
    rig.unit.motion = still(0.1 if quirk == "sends_0_g" else 0, 0)  # Nothing but zeros is no sign of life.
    (found,) = scan({"port": rig.options["port"]}, address=[rig.unit.address])
    assert (found.bus["baud"], found.sensor["address"]) == (rig.unit.line.baud, rig.unit.address)
    assert found.sensor.get("profile") == (profile if rig.unit.profile.acceleration else None)


def test_a_whole_scan_lists_every_address_that_answers(stack, clock):
    sensors = {"sensors": ["a", "b", "c"], "b.profile": "mi", "c.profile": "witmotion_precision", "c.address": 247}
    rig = Rig(stack, "modbus", clock=clock, baud=115200, parity="none", **sensors)
    rig.units[2].motion = still(5, 5)
    found = scan({"port": rig.options["port"]})
    assert {each.sensor["address"]: each.sensor.get("profile") for each in found} == {
        80: "witmotion",
        127: None,
        247: "witmotion_precision",
    }
    assert {each.bus["baud"] for each in found} == {115200}


def test_the_users_profile_is_tried_but_not_vouched_for(stack, clock, tmp_path):
    rig = Rig(stack, "modbus", clock=clock, profile=saved(tmp_path))
    (found,) = scan(rig.options, profile=[rig.options["profile"]], address=[100])
    assert (found.identity.model, found.usable) == ("My sensor", True)
    assert "does not prove the profile" in found.note
    (found,) = scan(rig.options, profile=["witmotion"], address=[100])
    assert not found.usable
    assert "witmotion gives no valid angle" in found.note


def test_twins_are_named(stack, clock):
    rig = Rig(stack, "modbus", clock=clock)
    rig.simulator.overlap = Overlap.IN_TURN
    rig.units.append(ProfileUnit(rig.unit.profile))
    (found,) = scan(rig.options, address=[80])
    assert not found.usable
    assert "share address 80" in found.note


def test_scan_allows_for_all_of_latency_ms(stack, clock):
    rig = Rig(stack, "modbus", clock=clock)
    rig.faults.delay = 0.6
    (found,) = scan(rig.options | {"latency_ms": 600}, address=[80])
    assert found.sensor == {"address": 80, "profile": "witmotion"}
