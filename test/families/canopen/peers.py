"""Ways to put CANopen devices and frames on a test's bus, and to see what the driver sends."""

from inclinometer_drivers import families
from inclinometer_drivers.families.canopen import CanLink
from inclinometer_drivers.families.canopen.simulator.objects import Design
from inclinometer_drivers.families.canopen.simulator.unit import CanopenUnit
from inclinometer_drivers.families.canopen.stack.protocol import Entry
from inclinometer_drivers.links.can.link import CanId, Frame
from inclinometer_drivers.simulation.can import CanUnit, SlcanSimulator
from inclinometer_drivers.simulation.motion import still
from test.support.rigs import Running

FAMILY = families.load("canopen")
TILT = (12.5, -3.2)


def frame(text):
    """From candump's form. Spaces may set the fields apart."""
    number, _, data = text.partition("#")
    return Frame(CanId(int(number, 16), len(number) > 3), bytes.fromhex(data))


def text_of(frame):
    return f"{frame.id.number:03X}#{frame.data.hex().upper()}"


def unit(*quirks, node_id=10, tilt=TILT, serial_number=200001, **design):
    made = CanopenUnit(node_id, Design(**design), still(*tilt), serial_number)
    made.quirks.update(quirks)
    return made


def jn2100(objects=(), name="JN2100", **design):
    """With the values that its EDS file gives, except for `objects`."""
    values = {0x2040: 2, 0x2042: 2, 0x2043: 2, 0x2044: 0, 0x2046: 2, 0x2047: 0} | dict(objects)
    extras = {Entry(index, 0, 1): value for index, value in values.items()}
    return unit(
        "unsigned_angles", "no_offset_objects", name=name, resolution=100, compensated=False, extras=extras, **design
    )


class Script(CanUnit):
    """It knows no protocol. Each step is the frame that it must hear next, and then the frames that it sends."""

    def __init__(self, *steps):
        super().__init__(None)
        self.steps, self.unexpected = [[frame(text) for text in step] for step in steps], []

    def boot(self):
        pass

    def hear(self, heard, now):
        if self.steps and heard[:2] == self.steps[0][0][:2]:
            return self.steps.pop(0)[1:]
        self.unexpected.append(text_of(heard))
        return []

    def speak(self, now):
        return []


class Bus(SlcanSimulator):
    """A simulated bus on the test's clock. `sent` has each frame that the host has sent."""

    def __init__(self, stack, clock, *units):
        super().__init__(units or [unit()])
        self.unit, self.sent, self._stack, self._clock = self.units[0], [], stack, clock
        clock.run(stack, self)

    def request(self, heard, sender=None):
        if sender is self:
            self.sent.append(text_of(heard))
        super().request(heard, sender)

    def link(self):
        return self._stack.enter_context(CanLink(**self.options))

    def run(self, **options):
        config = FAMILY.configure(self.options | options, options.get("sensors"))
        return self.start(FAMILY.driver.create(config))

    def start(self, driver):
        return Running(self._stack, driver, FAMILY, self._clock)

    def master_sends(self, *texts):
        """As another master would. The host hears these frames, and the replies."""
        for text in texts:
            self.request(frame(text))
            self.step()

    def sent_on(self, can_id):
        self.step()
        return [text[4:] for text in self.sent if text.startswith(f"{can_id:03X}#")]

    @property
    def writes(self):
        """The host's SDO writes, without their ID."""
        self.step()
        return [text[4:] for text in self.sent if text[0] == "6" and text[4] == "2"]

    @property
    def sent_only_reads(self):
        self.step()
        return all(text[0] == "6" and text[4:6] in ("40", "60", "70") for text in self.sent)
