import time

from inclinometer_drivers.families.ad5.simulator import Ad5Unit
from test.support.facts import Example, Facts


class Ad5Facts(Facts):
    has_checksum = False
    example = Example("quadrature", 2, 1, 3, lambda unit: unit.cmrs[0] == 0xB0)
    volatile = (("indexed", True),)
    zero_parameters = ()
    zero_place = "count"
    services = ("reset", "save", "set_baud", "set_address", "reset_bus", "get_address", "assign_address")
    variants = ({"baud": 115200}, {"baud": 9600}, {"baud": 38400})
    tolerance_deg = 0.08

    def spare(self, like, number):
        return Ad5Unit(like.address, serial_number=300100 + 2 * number)

    def offsets(self, unit):
        return [unit.count(1) * 360 / unit.resolutions[0] - unit.motion(time.time())[0]]

    def tamper(self, simulator, unit, degrees):
        unit.cmrs[0] = 0xA8 if unit.cmrs[0] == 0xB8 else 0xB8

    def ram(self, unit):
        return unit.mode

    def could_not_know(self, event, machine):
        world = machine.world
        if world.options["baud"] != 9600:
            # An adapter wakes at 9600 baud. On a faster bus it hears nothing, so it is neither seen nor in the way.
            return event == "twin"
        # At 9600 baud, only a jump to zero shows a restart. Twins' counts mix, so no jump can be seen among them.
        return event == "reboot" and (abs(world.unit.count(1)) < 100 or world.twin is not None)


FACTS = Ad5Facts()
