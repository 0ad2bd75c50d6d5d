from types import MappingProxyType

from inclinometer_drivers.core.geometry import elevations
from inclinometer_drivers.families.modbus.simulator import ProfileUnit
from test.support.facts import Facts
from test.support.modbus_peers import Plc


def plc(simulator, unit):
    """It reads as many registers as an angle has, from just after the first."""
    angle = unit.profile.angles[0].span
    return Plc(simulator, unit, angle._replace(first=angle.end), 0.31)


class ModbusFacts(Facts):
    axes = 2
    has_motion = True
    zero_parameters = ("zero_offset_deg", "zero_offset_y_deg")
    #: That of set_angle. With a profile that has a zero sequence, set_zero goes to the sensor.
    zero_place = "node"
    services = ("save",)
    scan_options = (("address", 0x50),)
    variants = (
        {"profile": "witmotion"},
        {"profile": "witmotion_precision"},
        {"profile": "hipnuc"},
        {"profile": "bwsensing_bwm427"},
        {"profile": "mi", "axes": 1},
        {"profile": "balluff_bsi", "axes": 1},
    )
    makes = variants[1:]
    neighbours = (plc,)
    contradicts = MappingProxyType(
        dict.fromkeys(("refuses_gaps", "ignores_gaps"), "Gaps")
        | dict.fromkeys(("rests_at_1_1_g", "sends_0_g"), "Accelerations")
        | {"hides_zero_reference": "Zero reference", "blank_serial_number": "Serial number"}
    )
    examples = 20

    def serial_number(self, unit):
        return unit.serial_number

    def spare(self, like, number):
        return ProfileUnit(like.profile, like.address, like.line, number=100 + number)

    def offsets(self, unit):
        position = elevations(unit.profile.up(unit.reference)) if unit.profile.euler else unit.reference
        return [-angle for angle in position]

    def tamper(self, simulator, unit, degrees):
        unit.reference = unit.stored_reference = (-degrees, *unit.reference[1:])

    def could_not_know(self, event, machine):
        """While one of two twins has no power, the other is a replacement, which may have no serial number."""
        return event == "reboot" and machine.world.twin is not None and not machine.world.unit.serial_number


FACTS = ModbusFacts()
