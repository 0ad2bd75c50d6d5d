import copy
import math
import time
from typing import ClassVar

from inclinometer_drivers.families.canopen.cia410.objects import SCALING, axis_entries
from inclinometer_drivers.families.canopen.simulator.objects import FILTER
from inclinometer_drivers.families.canopen.simulator.plc import Plc
from inclinometer_drivers.families.canopen.simulator.unit import CanopenUnit
from inclinometer_drivers.families.canopen.stack import sdo_frames
from inclinometer_drivers.links.can.link import CanId, Frame
from test.support.facts import Example, Facts, Neighbour

X = axis_entries(0, 16)


def write_as_a_master(simulator, unit, entry, value):
    """The driver hears both the request and the reply."""
    data = value.to_bytes(entry.size, "little", signed=value < 0)
    if "writes_without_size" in unit.quirks:
        data = sdo_frames.sdo_frame(0x22, entry, data)
    else:
        data = sdo_frames.expedited_frame(sdo_frames.DOWNLOAD, entry, data)
    request = Frame(CanId(0x600 + unit.node_id), data)
    for frame in (request, *unit.hear(request, time.monotonic())):
        simulator.send(frame)


class PlcNeighbour(Neighbour):
    def __init__(self, simulator, unit):
        self.plc = Plc(unit.node_id, sync_overflow=16 * ("sync_counter" in unit.quirks))
        simulator.neighbours.append(self.plc)

    def disturbance(self):
        syncs, pdos = self.plc.syncs, self.plc.pdos
        self.plc.syncs = self.plc.pdos = 0
        return "" if abs(syncs - pdos) <= 1 else f"the PLC got {pdos} PDOs for {syncs} SYNCs"


class CanopenFacts(Facts):
    serial = False
    example = Example("filter_samples", 50, 70, 300, lambda unit: unit.objects[FILTER] == 50)
    volatile = (("filter_samples", 50),)
    filters = ({"filter_samples": 41},)
    rig_options = (("axes", 1),)
    zero_parameters = ("zero_offset_deg", "zero_offset_y_deg")
    zero_place = "ram"
    services = ("reset", "save", "restore_defaults", "set_address", "set_baud")
    scan_options = (("node_id", 10),)
    variants = tuple({"axes": axes, "mode": mode} for mode in ("cyclic", "sync") for axes in (2, 1))
    # With these the zero is kept elsewhere, which `zero_place` cannot say for one run only.
    hidden_by_quirks = ("no_offset_objects", "no_operating_object", "stores_each_write")
    contradicts: ClassVar = {"temperature_in_tenths": "Temperature"}
    neighbours = (PlcNeighbour,)

    def listening(self):
        facts = super().listening()
        # A listener must be told of these through pdo_mapping, or cannot see them, or never wakes the unit.
        facts.hidden_by_quirks += ("wide_slopes", "temperature_first", "pdo_per_axis", "big_endian_pdo", "autobaud")
        # While the unit is off, its twin is heard alone, just as a replacement is.
        facts.could_not_know = lambda event, machine: event == "reboot" and bool(machine.world.twin)
        return facts

    def polling(self):
        """The facts of mode poll, in which the node keeps the zero."""
        facts = copy.copy(self)
        facts.zero_place, facts.example, facts.services = "node", None, ()
        facts.spare = lambda like, number: CanopenUnit(like.node_id, like.objects.design, serial_number=200100 + number)
        facts.variants = tuple({"axes": axes, "mode": "poll"} for axes in (2, 1))
        return facts

    def rate_allowed(self, options, latency):
        """An SDO channel takes one request at a time."""
        return 1 / (latency * options.get("axes", 2)) if latency and options.get("mode") == "poll" else math.inf

    def place(self, number):
        return {"node_id": number}

    def spare(self, like, number):
        unit = CanopenUnit(like.node_id, like.objects.design, serial_number=200100 + number)
        unit.objects.stored = {X.operating[:2]: SCALING, X.differential[:2]: 100 * number}
        return unit

    def offsets(self, unit):
        return [added / abs(steps) for steps, added in unit.objects.scalings()]

    def tamper(self, simulator, unit, degrees):
        write_as_a_master(simulator, unit, X.differential, round(100 * degrees))
        write_as_a_master(simulator, unit, X.operating, SCALING)

    def ram(self, unit):
        return dict(unit.objects.ram)


FACTS = CanopenFacts()
