from typing import ClassVar

from inclinometer_drivers.families.witmotion.protocol import Register
from inclinometer_drivers.families.witmotion.simulator import WitMotionUnit
from test.support.facts import Example, Facts

_MUTE = {"old_model", "never_answers"}


class WitMotionFacts(Facts):
    shares_its_line = False
    answers_requests = False
    example = Example("bandwidth_hz", 42, 10, 7, lambda unit: unit.flash[Register.BANDWIDTH] == 3)
    axes = 2
    has_motion = True
    zero_parameters = ("zero_offset_deg", "zero_offset_y_deg")
    zero_place = "node"
    services = ("set_baud",)
    silence = "no stream"
    filters = ({"bandwidth_hz": 5},)
    contradicts: ClassVar = dict.fromkeys(_MUTE, "Registers")

    def place(self, number):
        return {}

    def serial_number(self, unit):
        return "" if _MUTE & unit.quirks else unit.serial_number

    def spare(self, like, number):
        unit = WitMotionUnit(number=100 + number)
        unit.preset(Register.BAUD, like.flash[Register.BAUD])
        return unit

    def offsets(self, unit):
        return [0.0, 0.0]

    def ram(self, unit):
        return dict(unit.ram), unit.is_ruined


FACTS = WitMotionFacts()
