from typing import ClassVar

from inclinometer_drivers.families.j1939.name import serial_number_of
from inclinometer_drivers.families.j1939.simulator import SlopeUnit
from test.support.facts import Facts

#: A slow sensor on a quiet bus keeps the stateful test short.
_LIGHT = {"simulated_rate_hz": 20, "simulated_angles_only": True, "simulated_load": 0}


class J1939Facts(Facts):
    serial = False
    answers_requests = False
    axes = 2
    has_motion = True
    zero_parameters = ("zero_offset_deg", "zero_offset_y_deg")
    zero_place = "node"
    silence = "no angles"
    variants = (_LIGHT, _LIGHT | {"address": 0x80})
    #: With no rates or accelerations, nothing shows that motion prolongs the zeros.
    hidden_by_quirks = ("never_claims", "zeros_after_boot")
    contradicts: ClassVar = {"old_axes": "Axes of rates and accelerations", "never_claims": "A request for claims"}

    def place(self, number):
        return {"address": 0x80 + 2 * number}

    def serial_number(self, unit):
        return serial_number_of(unit.name)

    def prepare(self, unit):
        unit.quirks.add("ignores_claims")  # Other units settle who keeps the address, and so are never twins.

    def spare(self, like, number):
        return SlopeUnit(like.address, None, 100 + number, rate_hz=like.rate_hz, angles_only=like.angles_only)

    def offsets(self, unit):
        return [0.0, 0.0]


FACTS = J1939Facts()
