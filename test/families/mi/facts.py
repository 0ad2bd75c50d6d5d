from inclinometer_drivers.families.mi.simulator import MiUnit
from inclinometer_drivers.links.modbus.requests import RegisterRange
from test.support.facts import Example, Facts
from test.support.modbus_peers import Plc


class MiFacts(Facts):
    example = Example("damping_ms", 250, 7, 1, lambda unit: unit.words[4] == 250)
    filters = ({"damping_ms": 200},)
    neighbours = (
        lambda simulator, unit: Plc(simulator, unit, RegisterRange(2, 2), 0.31),
        lambda simulator, unit: Plc(simulator, unit, RegisterRange(4, 2), 0.31, is_heard=False),
    )
    contradicts = dict.fromkeys(("refuses_function_110", "drops_function_110"), "Function 110")
    services = ("set_baud", "set_address", "broadcast")
    scan_options = (("address", 127),)

    def serial_number(self, unit):
        return "" if {"refuses_function_110", "drops_function_110"} & unit.quirks else str(unit.serial_number)

    def spare(self, like, number):
        unit = MiUnit(like.address, like.line, serial_number=200100 + number)
        unit.offset = 1000 * number
        return unit

    def offsets(self, unit):
        return [unit.offset / 1000]

    def tamper(self, simulator, unit, degrees):
        unit.offset = round(degrees * 1000)


FACTS = MiFacts()
