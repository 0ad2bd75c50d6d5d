"""Hunts for a way round the gate, by mixing what users do with what happens to devices.

No valid reading may be wrong. No unit's memory may change unless the user asked that of that unit. Once things are
calm, readings must be valid, or the status must name a cure that works. `make test-stateful` runs it for long.
"""

import contextlib
import re
import time

import pytest
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule

from inclinometer_drivers import families
from inclinometer_drivers.core.findings import Level
from inclinometer_drivers.simulation.motion import still
from inclinometer_drivers.simulation.serial import Overlap
from test.stateful.exploring import explore, quirks_of
from test.stateful.oracle import Zero
from test.stateful.world import World
from test.support.facts import facts_of
from test.support.rigs import each_family, each_family_that, modes_of

#: Nobody changes a sensor for another in less time.
SWAP_SECONDS = 2.5
angles = st.tuples(st.sampled_from([7.0, -11.0, 0.0]), st.sampled_from([-4.0, 9.0, 0.0]))
failures = st.sampled_from(["requests", "replies", "adapter", "power"])
#: What fails; whether messages count from the first that changes the unit; and how many get through.
cuts = st.none() | st.tuples(failures, st.booleans(), st.integers(0, 1) | st.integers(0, 40))


class Trust(RuleBasedStateMachine):
    def __init__(self, family, facts, *, listens=False):
        super().__init__()
        self.family, self.facts, self.world = families.load(family), facts, None
        self.mode = modes_of(family)["listen"] if listens else {}
        #: The user's parameter file, the zero that a parameter asks for, and the unit that `serial_number` names.
        self.file, self.wished_zero, self.pinned = {}, None, None
        #: Whether the unit may hold another zero than the user's, which a new process could not know.
        self.unsure = False
        #: A pinned unit that was away when the process started. What it loses on its return, no driver could know.
        self.never_met = None

    @initialize(data=st.data(), continuous=st.booleans(), pin=st.booleans(), file_zero=angles | st.none())
    def set_up(self, data, continuous, pin, file_zero):
        options = {"rate_hz": 10} | data.draw(st.sampled_from(self.facts.variants)) | self.mode
        options["angle_range"] = "continuous" if continuous else "signed"
        self.world = world = World(self.family.name, self.facts, options, data.draw(quirks_of(self.family, self.facts)))
        if pin and self.facts.serial_number(world.unit):
            self.pinned = world.unit
        if file_zero and self.facts.zero_parameters:
            self.file = self.zero_parameters(file_zero)
        world.take_zero_from_unit()
        self.start_process()

    def teardown(self):
        if self.world:
            self.world.stack.close()

    # What users do

    @rule(target_angles=st.none() | angles, cut=cuts)
    def zero(self, target_angles, cut):
        world, axes = self.world, self.world.axes
        request = ("set_angle", list(target_angles[:axes])) if target_angles else ("set_zero",)
        if self.change_zero(lambda: world.running.do(*request), cut):
            world.zero = Zero(world.path(time.time()), target_angles[:axes] if target_angles else [0.0] * axes)
            world.turns, self.wished_zero = 0, None
        world.run(0.5)

    @rule(target_angles=st.none() | angles, what=failures, messages=st.integers(0, 2))
    def zero_on_a_line_that_fails_half_way(self, target_angles, what, messages):
        self.calm_down()
        self.zero(target_angles, (what, True, messages))

    @precondition(lambda self: self.facts.zero_parameters)
    @rule(offsets=angles, cut=cuts)
    def set_zero_parameters(self, offsets, cut):
        world = self.world
        if self.change_zero(lambda: world.running.change(**self.zero_parameters(offsets)), cut):
            world.zero = self.wished_zero = Zero.of_offsets(offsets[: world.axes])
            world.turns, world.may_write = None, True
        world.run(0.5)

    @precondition(lambda self: self.facts.example)
    @rule(first=st.booleans(), cut=cuts)
    def set_a_setting(self, first, cut):
        world, example = self.world, self.facts.example
        with self.cutting(cut):
            world.ask(lambda: world.running.change(**{example.name: example.value if first else example.other}))
        world.may_write = True
        world.run(0.5)

    @rule(action=st.sampled_from(["save", "reset"]), cut=cuts)
    def save_or_reset(self, action, cut):
        world = self.world
        if self.family.action(action) and not (action == "reset" and self.facts.could_not_know("reboot", self)):
            self.unsure |= action == "reset"
            with self.cutting(cut):
                world.ask(lambda: world.running.do(action))
            world.run(0.5)

    @precondition(lambda self: self.facts.serial_number(self.world.unit) and not self.world.twin)
    @rule()
    def pin_the_present_unit(self):
        world = self.world
        if world.unit is not world.expected:
            world.expected, self.unsure = world.unit, True
            world.take_zero_from_unit()
            if self.facts.zero_place == "node":
                world.zero = Zero.of_offsets([0.0] * world.axes)
            world.zero = self.wished_zero or world.zero
        self.pinned = world.unit
        world.running.pin(self.facts.serial_number(world.unit))
        self.until_seen()

    @rule(how=st.sampled_from(["deactivate", "cleanup", "reconfigure"]), data=st.data())
    def stop_for_a_while(self, how, data):
        with self.stopped(how):
            event = data.draw(st.sampled_from([self.reboot, self.replace, self.move, self.tamper]))
            event(data)

    @rule(data=st.data())
    def reboot_while_inactive(self, data):
        """Nothing is read meanwhile, so only the activation can notice it. That makes it worth a rule of its own."""
        self.calm_down()
        with self.stopped("deactivate"):
            self.reboot(data)

    @rule()
    def restart_the_process(self):
        self.end_twin()
        if self.facts.zero_place == "node":  # The user puts it in the file, as the reply says.
            held = self.world.running.sensor.settings.held
            self.file = {name: held[name] for name in self.facts.zero_parameters if name in held}
        self.world.close()
        self.start_process()

    # What happens to devices

    @rule(data=st.data())
    def reboot(self, data):
        world = self.world
        if not self.facts.could_not_know("reboot", self):
            world.unit.power_off()
            world.run(data.draw(st.sampled_from([0.05, 0.4, 3.0])))
            world.power_on(world.unit)
            self.unsure = True
            if not data.draw(st.booleans(), "its boot-up is heard"):
                world.simulator.faults.drop_next = 2
            world.run(2.0)
            world.simulator.faults.drop_next = 0

    @rule(data=st.data())
    def tamper(self, data):
        world = self.world
        if self.facts.zero_place == "node" or world.twin or self.facts.could_not_know("tamper", self):
            return
        port_is_held = self.facts.serial and not world.closed
        with self.stopped("cleanup") if port_is_held else contextlib.nullcontext():
            self.facts.tamper(world.simulator, world.unit, data.draw(st.sampled_from([3.0, -17.0])))
            world.note_memory(world.unit)
            self.unsure = True
        world.run(1.0)

    @rule(data=st.data())
    def replace(self, data):
        world = self.world
        if not self.facts.serial_number(world.unit) or self.facts.could_not_know("replace", self):
            return
        self.end_twin()
        returning = world.expected is not world.unit and data.draw(st.booleans(), "the old unit comes back")
        new = world.expected if returning else world.make_spare()
        world.plug(not data.draw(st.booleans(), "the adapters swap names"))
        world.unit.power_off()
        world.run(SWAP_SECONDS)
        new.motion, world.unit, world.simulator.units[:] = world.path, new, [new]
        world.power_on(new)
        if new is self.never_met:
            world.take_zero_from_unit()
            world.zero, self.never_met = self.wished_zero or world.zero, None
        world.plug(True)
        self.unsure = True
        world.run(2.0)

    @precondition(lambda self: self.facts.shares_its_line and not self.world.twin)
    @rule(overlap=st.sampled_from([Overlap.COLLIDE, Overlap.IN_TURN]), answers_first=st.booleans())
    def add_a_twin(self, overlap, answers_first):
        world = self.world
        world.simulator.overlap, self.twin_answers_first = overlap, answers_first
        if self.facts.could_not_know("twin", self):
            return
        world.twin = twin = world.make_spare()
        twin.motion = still(-40.0, 20.0)
        if self.mode:  # To a listener, the first frames of a twin that is closer look like a jolt.
            twin.motion = still(world.path(time.time())[0] + 120 if world.axes == 1 else -60.0, 20.0)
        world.simulator.units.insert(0 if answers_first else 1, twin)
        world.power_on(twin)
        world.run(self.facts.twin_unseen)
        before = world.valid_readings
        world.run(2.0)
        assert world.valid_readings == before, "twins give valid readings"
        assert world.running.health().level == Level.ERROR, world.running.health().message

    @rule(data=st.data())
    def move(self, data):
        world = self.world
        x, y = world.path(time.time())
        if world.axes == 1:
            x += data.draw(st.sampled_from([25.0, -70.0, 300.0]))
        else:
            x, y = data.draw(st.sampled_from([(20.0, -25.0), (-15.0, 10.0), (3.0, 22.0)]))
        outage = data.draw(st.sampled_from(["none", "adapter", "replies"]))
        world.plug(outage != "adapter")
        world.simulator.faults.drop = float(outage == "replies")
        world.run(world.path.go(x, y))
        self.mend_the_line()
        world.run(1.5)

    @rule()
    def calm_down(self):
        world = self.world
        self.end_twin()
        for _ in range(4):
            if self.until_valid():
                return
            self.apply_cure(world.running.health().message)
        raise AssertionError(f"the cure does not work: {world.running.health().message}")

    # Parts of the above

    def zero_parameters(self, offsets):
        pairs = zip(self.facts.zero_parameters, offsets[: self.world.axes], strict=False)
        return {name: self.facts.zero_sign * offset for name, offset in pairs}

    def start_process(self):
        """A new process knows only the file, and takes the unit as it finds it."""
        world = self.world
        world.expected = self.pinned or world.unit
        self.never_met = None if world.expected is world.unit else world.expected
        offsets = [self.facts.zero_sign * value for value in self.file.values()][: world.axes]
        self.wished_zero = Zero.of_offsets(offsets) if self.file else None
        if self.unsure or world.zero is None:
            world.zero = Zero.of_offsets(self.facts.offsets(world.expected))
        world.zero, world.turns, world.may_write = self.wished_zero or world.zero, None, bool(self.file)
        pin = {"serial_number": self.facts.serial_number(self.pinned)} if self.pinned else {}
        world.start(self.file | pin)
        self.until_seen()

    def change_zero(self, request, cut):
        """A zero accepts a unit that has replaced the expected one, unless `serial_number` names that."""
        world = self.world
        accepts = world.unit is not world.expected and not self.pinned and not world.twin
        if cut and cut[0] in ("requests", "power") and world.twin and not self.pinned:
            cut = None  # The twin would answer alone, just as a replacement does.
        with self.cutting(cut):
            done = world.ask(request, of_a_replacement=accepts)
        if accepts and world.running.sensor.unit.expected == self.facts.serial_number(world.unit):
            world.expected, world.zero, self.wished_zero = world.unit, None, None
        self.unsure = not done
        world.may_write |= not done
        return done

    @contextlib.contextmanager
    def stopped(self, how):
        world, running = self.world, self.world.running
        if how == "deactivate":
            running.loop.call(running.driver.deactivate)
            yield
            running.loop.call(running.driver.activate)
        else:
            world.close()
            yield
            if how == "cleanup":
                world.resume()
            else:
                pin = {"serial_number": running.sensor.options["serial_number"]}
                world.start(running.sensor.settings.wanted | pin, running.driver)
        world.run(1.5)

    @contextlib.contextmanager
    def cutting(self, cut):
        if cut is None or (cut[0] == "power" and self.facts.could_not_know("reboot", self)):
            yield
            return
        world, unit, (what, from_first_change, messages) = self.world, self.world.unit, cut
        untouched, left = (unit.stored_writes, self.facts.offsets(unit)), [messages]

        def count(direction, data):
            waiting = from_first_change and (unit.stored_writes, self.facts.offsets(unit)) == untouched
            if direction == "tx" and not waiting:
                if left[0] == 0:
                    world.simulator.step()  # What is on the wire already gets through.
                    world.plug(what != "adapter")
                    world.simulator.faults.drop = float(what == "replies")
                    unit.powered = what not in ("requests", "power")
                left[0] -= 1

        link = world.running.driver.link
        link.trace = count
        yield
        link.trace = None
        if what == "power" and not unit.powered:
            world.power_on(unit)
            self.unsure = True
        unit.powered = True
        self.mend_the_line()

    def mend_the_line(self):
        self.world.plug(True)
        self.world.simulator.faults.drop = 0.0

    def end_twin(self):
        world = self.world
        if world.twin:
            world.simulator.units.remove(world.twin)
            world.run(0.1)
            world.twin = None

    def until_seen(self):
        """Until the driver has had a good look at the unit."""
        for _ in range(12):
            self.world.run(0.5)
            if self.world.running.sensor.attached:
                break

    def until_valid(self):
        before = self.world.valid_readings
        for _ in range(12):
            self.world.run(0.5)
            if self.world.valid_readings > before:
                return True
        return False

    def apply_cure(self, message):
        world = self.world
        if service := re.search("call (recover|reset)", message):
            # A zeroing that failed does not accept a replacement, yet what it wrote there must be undone.
            half_written = service[1] == "recover" and world.unit.stored_writes > 0
            world.ask(lambda: world.running.do(service[1]), of_a_replacement=half_written)
        elif "set_angle" in message or "call set_zero" in message:
            takes_an_angle = world.quirks.isdisjoint(self.facts.quirks_without_set_angle)
            self.zero((5.0, 5.0) if takes_an_angle else None, None)
        elif "correct serial_number" in message:
            self.pin_the_present_unit()
        elif "set the parameter again" in message:
            settings = world.running.sensor.settings
            world.ask(lambda: world.running.change(**settings.owed | settings.wanted))
        else:
            raise AssertionError(f"no valid readings, and no cure: {message}")


@each_family
def test_no_way_round_the_gate(family):
    explore(lambda: Trust(family, facts_of(family)), facts_of(family).examples)


@pytest.mark.parametrize("family", [name for name in families.NAMES if "listen" in modes_of(name)])
def test_no_way_round_the_gate_of_a_listener(family):
    explore(lambda: Trust(family, facts_of(family).listening(), listens=True), 8)


@each_family_that(lambda facts: facts.polling())
def test_no_way_round_the_gate_of_a_mode_that_never_writes(family):
    explore(lambda: Trust(family, facts_of(family).polling()), 6)
