from inclinometer_drivers.core.geometry import wrap
from inclinometer_drivers.families.isu import journal, layout, protocol
from inclinometer_drivers.families.isu.layout import AUTO_SHUTOFF, NULL_POSITION
from inclinometer_drivers.families.isu.simulator import IsuUnit
from test.support.facts import Example, Facts


class IsuFacts(Facts):
    example = Example("auto_shutoff", True, False, 7, lambda unit: AUTO_SHUTOFF.get(unit.eeprom) == 1 and unit.sound)
    zero_parameters = ("null_position_deg",)
    zero_sign = -1
    services = ("reset", "recover", "set_address")
    scan_options = (("address", "1,0"),)
    quirks_without_set_angle = ("adds_null",)
    variants = ({"rate_hz": 1.875}, {"rate_hz": 1.875, "address": 3})
    latency = 0.7
    #: With slow replies, the driver's looks at the module come less often.
    twin_unseen = 20.0

    def input_value(self, unit, at):
        return unit.duty(at)

    def serial_number(self, unit):
        return layout.serial_number(tuple(unit.eeprom))

    def spare(self, like, number):
        unit = IsuUnit(like.address, seed=100 + number)
        self.tamper(None, unit, number)
        return unit

    def offsets(self, unit):
        """While a change is unfinished, the zero that counts is the one that `recover` puts back."""
        unfinished = [entry for entry in journal.read_all(journal.default_folder())[0] if entry.matches(unit.eeprom)]
        image = unfinished[0].old if unfinished else unit.eeprom
        sign = 1 if "adds_null" in unit.quirks else -1
        return [wrap(sign * protocol.decode_degrees(NULL_POSITION.get(image)))]

    def tamper(self, simulator, unit, degrees):
        unit.eeprom = list(layout.changed(tuple(unit.eeprom), NULL_POSITION, protocol.encode_degrees(-degrees)))


FACTS = IsuFacts()
