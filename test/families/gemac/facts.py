import time
from types import MappingProxyType

from inclinometer_drivers.families.gemac import protocol
from inclinometer_drivers.families.gemac.protocol import Code
from inclinometer_drivers.families.gemac.simulator import GemacUnit
from inclinometer_drivers.links.can.link import Frame
from test.families.gemac.plc import StreamingPlc, SyncingPlc
from test.support.facts import Example, Facts


class GemacFacts(Facts):
    serial = False
    example = Example("filter_cutoff_hz", 5.0, 7.0, 30.0, lambda unit: unit.ram[0x17][0] == 5000)
    volatile = (("filter_cutoff_hz", 5),)
    rig_options = (("axes", 1),)
    zero_parameters = ("zero_offset_deg", "zero_offset_y_deg")
    zero_place = "ram"
    services = ("reset", "save", "restore_defaults", "set_baud", "set_can_ids")
    variants = tuple({"axes": axes, "mode": mode} for mode in ("cyclic", "poll", "sync") for axes in (2, 1))
    examples = 50
    contradicts = MappingProxyType({"one_axis_answers_y": "Offset functions"})
    neighbours = (StreamingPlc, SyncingPlc)
    filters = ({"filter_type": "butterworth", "filter_cutoff_hz": 1.5}, {"filter_type": "none"})

    def place(self, number):
        return {"request_id": 0x300 + 2 * number, "reply_id": 0x301 + 2 * number}

    def prepare(self, unit):
        if "slow_autobaud" not in unit.quirks:  # Detecting the bit rate makes every reboot show, as a lost request.
            unit.eeprom[Code.BIT_RATE] = unit.ram[Code.BIT_RATE] = (6,)

    def spare(self, like, number):
        unit = GemacUnit(like.axes, like.request_id, like.reply_id, like.sync_id, serial_number=100100 + number)
        unit.eeprom[Code.OFFSET_X] = (100 * number,)
        return unit

    def offsets(self, unit):
        memory = unit.ram if unit.powered else unit.eeprom  # A unit that is off wakes with what it has stored.
        return [protocol.decode_offset(memory[Code.OFFSET_X + axis][0], unit.axes) for axis in range(unit.axes)]

    def tamper(self, simulator, unit, degrees):
        request = Frame(
            unit.request_id, protocol.encode_write(Code.OFFSET_X, protocol.encode_offset(degrees, unit.axes))
        )
        for frame in (request, *unit.hear(request, time.monotonic())):
            simulator.send(frame)

    def ram(self, unit):
        return dict(unit.ram)


FACTS = GemacFacts()
