"""Draws from every parameter and service of a real node, in batches and in every lifecycle state.

The machine never moves. Three things must hold:

1. The angle changes only as the user's request says, or it is invalid.
2. A request that is refused or fails has changed nothing, in the node or in the device.
3. A node that restarts from its file and the lines that its replies gave, or from a dump, shows the same angle.
"""

import contextlib
import copy
import re
import tempfile
from types import SimpleNamespace

import pytest
import yaml
from hypothesis import note
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule

from inclinometer_drivers import families
from inclinometer_drivers.bus.health import sensor_health
from inclinometer_drivers.bus.state import State
from inclinometer_drivers.simulation.motion import still
from test.stateful import requests
from test.stateful.exploring import explore
from test.support.clock import Clock
from test.support.facts import facts_of
from test.support.rigs import Rig, each_family, option_of, several

node = pytest.importorskip("test.stateful.node", reason="it needs ROS")

#: In place of a sensor's angles: the next valid reading says what they are; or no reading may be valid.
OPEN, REPLACED = "open", "replaced"
#: These tell the driver how to understand the sensor, so another value rightly gives another angle.
DESCRIPTIONS = {"axes", "angle_definition", "resolution_deg", "pdo_mapping", "profile", "resolution", "quadrature"}
MIRRORS = {"invert": 0, "invert_y": 1, "reversed": 0, "reversed_y": 1}
states = st.sampled_from(["active", "active", *node.STATES])
mostly = st.sampled_from([True, True, False])
sensor_numbers = st.sampled_from([0, 0, 1])


def lines_in(message):
    return {key: yaml.safe_load(value) for key, value in re.findall(r"`([\w.]+): ([^`]+)`", message)}


class Requests(RuleBasedStateMachine):
    def __init__(self, family, context):
        super().__init__()
        self.family, self.facts, self.context = families.load(family), facts_of(family), context
        self.table, self.stack, self.node = requests.parameters_of(self.family), contextlib.ExitStack(), None
        self.zero_names = {setting.name for setting in self.family.settings if setting.zero_sign}
        self.wrong = []

    @initialize(data=st.data(), two=mostly, hanging=st.sampled_from([False, False, True]))
    def set_up(self, data, two, hanging):
        facts, name = self.facts, self.family.name
        options = {"rate_hz": 10.0} | data.draw(st.sampled_from(facts.variants), "variant")
        self.axes = options.get("axes") or facts.axes
        self.prefixes = ["a.", "b."] if two and facts.shares_its_line else [""]
        if self.prefixes[0]:
            of_bus = {option.name for option in self.family.bus_options}
            options = {(p + key, key)[key in of_bus]: value for key, value in options.items() for p in self.prefixes}
            options |= several(name, ["a", "b"])
            if option_of(name, "encoder"):
                options |= {"b.address": options["a.address"], "b.encoder": 2, "b.simulated_motion": "25"}
        self.patch = self.stack.enter_context(pytest.MonkeyPatch.context())
        self.patch.setenv("XDG_STATE_HOME", self.stack.enter_context(tempfile.TemporaryDirectory()))
        self.clock = Clock(self.stack)
        self.rig = Rig(self.stack, name, clock=self.clock, **options)
        for number, unit in enumerate(self.rig.units):
            facts.prepare(unit)
            x = 12.0 + 9 * number
            unit.motion = still(180 - x if hanging and facts.has_motion and self.axes == 2 else x, 5.0)
        self.expected = [OPEN] * len(self.prefixes)
        self.valid_readings = [0] * len(self.prefixes)
        #: Whether a unit has lost or changed something that the driver has not yet had a look at.
        self.unseen = False
        self.spares = 0
        zero = data.draw(requests.zeros(self.family), "in the file")
        self.start(self.rig.options | {self.prefixes[0] + key: zero[key] for key in list(zero)[:1] if zero[key] < 90})
        self.working = self.fixed_options()

    def teardown(self):
        if self.node:
            self.node.stop()
        self.stack.close()

    # What users do

    @rule(data=st.data(), state=states, number=sensor_numbers)
    def set_parameters(self, data, state, number):
        number %= len(self.prefixes)
        batch = data.draw(requests.batches(self.family, self.facts.serial_number(self.unit_of(number))), "batch")
        if state != "active" and not all(self.table[name].live for name in batch):
            state = "unconfigured"
        self.go_to(state)
        self.set(number, batch)
        self.look()

    @rule(data=st.data(), state=states, number=sensor_numbers)
    def set_parameters_twice(self, data, state, number):
        """With no reading in between, and the first often a zero."""
        number %= len(self.prefixes)
        self.go_to(state)
        self.set(number, data.draw(requests.zeros(self.family), "first"))
        self.set_parameters(data, state, number)

    @rule(data=st.data(), state=states, number=sensor_numbers, zeroing=st.booleans())
    def call_a_service(self, data, state, number, zeroing):
        actions = [each for each in self.family.actions if not zeroing or each.name in ("set_zero", "set_angle")]
        self.go_to(state)
        self.call(number % len(self.prefixes), data.draw(st.sampled_from([a.name for a in actions]), "service"), data)
        self.look()

    @precondition(lambda self: not self.facts.serial and self.facts.answers_requests)
    @rule(data=st.data(), messages=st.integers(0, 5))
    def call_a_service_that_fails_half_way(self, data, messages):
        """The unit turns deaf, this many messages after its first change. What it has stored by then may stay."""
        if not self.look()[0]:
            return
        unit, link, left = self.unit_of(0), self.node.driver.link, [messages]
        ram, offsets, writes = self.facts.ram(unit), self.facts.offsets(unit), unit.stored_writes

        def count(direction, _):
            if direction == "tx" and (self.facts.ram(unit) != ram or left[0] < messages):
                unit.powered, left[0] = left[0] > 0, left[0] - 1

        name = data.draw(st.sampled_from([a.name for a in self.family.actions if a.name != "reset"]), "service")
        link.trace, self.unseen = count, True
        done = self.call(0, name, data)
        link.trace, unit.powered = None, True
        if not done and unit.stored_writes != writes:
            self.expected[0] = OPEN
        self.look()
        if not done and unit.stored_writes == writes:
            kept = {key: value for key, value in self.facts.ram(unit).items() if key in ram}
            assert (kept, self.facts.offsets(unit)) == (ram, offsets), "a service that failed has left a change"

    @rule(state=states)
    def load_its_own_dump(self, state):
        valid = self.look()
        self.go_to(state)
        writes = [unit.stored_writes for unit in self.rig.units]
        done, reason = self.node.set(self.node.dump())
        if all(valid):
            assert done, reason
            assert all(self.look()) or "half a turn" in str(self.statuses()), self.statuses()
            assert writes == [unit.stored_writes for unit in self.rig.units], "a dump that repeats all has written"
        self.expected = [angles if ok else OPEN for angles, ok in zip(self.expected, valid, strict=True)]

    @rule(from_dump=st.booleans(), state=states)
    def restart(self, from_dump, state):
        valid = self.look()
        if self.spares:  # Naming a replacement has no reply, so there the status gives the lines.
            self.file |= lines_in(" ".join(self.statuses()))
        self.go_to(state)
        file = self.node.dump() if from_dump else self.file
        note(f"it restarts with {'a dump' if from_dump else file}")
        self.node.stop()
        self.node = None
        self.expected = [angles if ok else OPEN for angles, ok in zip(self.expected, valid, strict=True)]
        self.start(file)
        if all(valid):
            assert all(self.look()), f"it shows no angle after the restart: {self.statuses()}"

    # What happens to devices

    @rule(state=st.sampled_from(["inactive", *node.STATES]), then_zero=mostly, data=st.data())
    def lose_power(self, state, then_zero, data):
        valid, unit = self.look(), self.rig.units[0]
        options = self.node.dump()
        world = SimpleNamespace(options=options, unit=unit, twin=None)
        listens = not self.node.driver.sensors[0].device.holds_zero and self.facts.zero_place != "node"
        if not all(valid) or listens or self.facts.could_not_know("reboot", SimpleNamespace(world=world)):
            return
        self.go_to(state)
        unit.power_off()
        self.run(0.5)
        unit.power_on()
        self.run(2.0)
        self.unseen = True
        if then_zero:
            self.call(len(self.prefixes) - 1, "set_angle", data)
        self.look()

    @precondition(lambda self: len(self.prefixes) == len(self.rig.units) and self.spares < 3)
    @rule(data=st.data(), state=states)
    def replace_and_name_the_new_unit(self, data, state):
        old, facts = self.rig.units[0], self.facts
        if not (all(self.look()) and self.node.driver.sensors[0].unit.expected):
            return
        self.spares += 1
        spare = facts.spare(old, self.spares)
        facts.prepare(spare)
        spare.motion = old.motion
        old.power_off()
        self.run(2.5)
        self.rig.units[0], self.expected[0] = spare, REPLACED
        spare.power_on()
        self.run(3.0)
        self.go_to(state)
        name = {"serial_number": facts.serial_number(spare)}
        if state != "unconfigured" and self.zero_names and data.draw(mostly, "with a zero that no two axes have"):
            self.set(0, name | dict.fromkeys(sorted(self.zero_names)[:1], 120.0))
        self.set(0, name | data.draw(requests.zeros(self.family), "with"))
        self.look()

    # Requests, and what each says of the angle

    def set(self, number, batch):
        of_bus = {option.name for option in self.family.bus_options}
        names = {key: key if key in of_bus else self.prefixes[number] + key for key in batch}
        shown, before = self.node.dump(), self.snapshot()
        changed = {key for key in batch if batch[key] != shown.get(names[key])}
        with self.readings_held():
            done, reason = self.node.set({names[key]: value for key, value in batch.items()})
            note(f"set {batch} on sensor {number} while {self.node.state}: {reason or 'done'}")
            if not done:
                self.require_no_change(before, reason)
                return
            self.expected[number] = self.after_setting(number, batch, changed)
        if "mode" in changed:  # A listener cannot tell units apart.
            self.expected = [OPEN if angles == REPLACED else angles for angles in self.expected]
        self.copy_to_file(shown, names.values())

    def after_setting(self, number, batch, changed):
        angles, unit = self.expected[number], self.unit_of(number)
        if angles == REPLACED and batch.get("serial_number") != self.facts.serial_number(unit):
            return OPEN if self.zero_names & batch.keys() or changed & DESCRIPTIONS else REPLACED
        moves = changed & (DESCRIPTIONS | ({"upside_down"} if self.axes == 2 else set()))
        another = changed & set(self.family.addressing) and not self.zeroed_here[number]
        if angles in (OPEN, REPLACED) or moves or another or self.zero_names & batch.keys():
            return OPEN
        mirrored = [MIRRORS[name] for name in changed if name in MIRRORS]
        return tuple(angle * (-1) ** mirrored.count(axis) for axis, angle in enumerate(angles))

    def call(self, number, name, data):
        prefix = self.prefixes[number]
        service = name if self.family.action(name).per_bus else prefix.replace(".", "/") + name
        fields = data.draw(requests.fields(self.node.fields_of(service), self.axes), "fields")
        shown, before = self.node.dump(), self.snapshot()
        with self.readings_held():
            done, reply = self.node.call(service, fields)
            note(f"{service} while {self.node.state}: {reply}")
            if not done:
                self.require_no_change(before, reply)
                return False
            if name in ("set_zero", "set_angle"):
                self.expected[number] = tuple(fields.get("angles_deg", (0.0, 0.0)))
                self.zeroed_here[number] = True
            elif name == "restore_defaults":
                self.expected[number] = OPEN
                settings = {prefix + setting.name for setting in self.family.settings}
                self.file = {key: value for key, value in self.file.items() if key not in settings}
        if lines := lines_in(reply):
            # They must be enough, although the file lacks the side that was set while the node ran.
            side = prefix + "upside_down"
            self.file |= {side: self.started_with.get(side, False)} | lines
        self.file |= {key: value for key, value in self.fixed_options().items() if value != shown.get(key)}
        if name.startswith(("set_", "restore")) and name not in ("set_zero", "set_angle"):
            self.working = self.fixed_options()
        return True

    def copy_to_file(self, shown_before, names):
        """The user keeps what was set, and what the node changed along with it."""
        shown = self.node.dump()
        also = [key for key in self.file if key in shown and shown[key] != shown_before.get(key)]
        self.file |= {key: shown[key] for key in (*names, *also) if key in shown}

    # The node

    def start(self, file):
        self.file, self.started_with, self.zeroed_here = dict(file), dict(file), [False] * len(self.prefixes)
        self.held = None
        self.node = node.InlineNode(self.context, self.patch, self.rig, file, self.take)

    def go_to(self, state):
        if state != self.node.state:
            self.node.go_to(state)
            self.run(1.5)

    def run(self, seconds):
        self.node.run(seconds, self.clock)
        assert not self.node.bugs, self.node.bugs[0]
        if self.wrong:
            raise AssertionError(self.wrong[0])

    def look(self):
        """Which sensors give valid readings. Options that reach no sensor are put back afterwards."""
        self.go_to("active")
        before = list(self.valid_readings)
        for _ in range(10):
            self.run(0.6)
            valid = [now > earlier for now, earlier in zip(self.valid_readings, before, strict=True)]
            if all(valid):
                self.working = self.fixed_options()
                break
        self.unseen = not all(sensor.attached for sensor in self.node.driver.sensors)
        if not all(valid) and (wrong := self.fixed_options().items() - self.working.items()):
            self.go_to("unconfigured")
            for number, prefix in enumerate(self.prefixes):
                ours = [key for key, _ in sorted(wrong) if key.startswith(prefix) or ("." not in key and not number)]
                self.set(number, {key.removeprefix(prefix): self.working[key] for key in ours})
            self.go_to("active")
            self.unseen = True
            return [False] * len(valid)
        return valid

    def fixed_options(self):
        fixed = {name for name, option in self.table.items() if not option.live}
        return {key: value for key, value in self.node.dump().items() if key.rpartition(".")[2] in fixed}

    def unit_of(self, number):
        return self.rig.units[min(number, len(self.rig.units) - 1)]

    def statuses(self):
        return [sensor_health(self.node.driver, sensor).message for sensor in self.node.driver.sensors]

    # The checks

    def snapshot(self):
        sensors, facts = self.node.driver.sensors, self.facts
        self.unseen |= any(sensor.state is State.CHECKING for sensor in sensors)
        return copy.deepcopy(
            {
                "parameters": self.node.dump(),
                "wanted settings": [sensor.settings.wanted for sensor in sensors],
                "expected units": [sensor.unit.expected for sensor in sensors],
                "stored writes": [unit.stored_writes for unit in self.rig.units],
                "RAM": [facts.ram(unit) for unit in self.rig.units],
                "zeros": [[round(offset, 1) for offset in facts.offsets(unit)] for unit in self.rig.units],
            }
        )

    def require_no_change(self, before, reason):
        """A driver that has yet to look at a unit may put things right on the way, so only what is wanted counts."""
        assert "internal error" not in reason
        if self.node.state != "unconfigured" and not self.node.driver.link.trace:
            self.run(1.0)
        after = self.snapshot()
        for what in ["wanted settings"] if self.unseen else before:
            assert after[what] == before[what], f"it was refused ({reason}), but the {what} changed"

    @contextlib.contextmanager
    def readings_held(self):
        """One that comes during a request may show the angle from before it, or from after."""
        self.held, earlier = [], list(self.expected)
        try:
            yield
        finally:
            held, self.held = self.held, None
        for number, reading in held:
            if earlier[number] == REPLACED or (earlier[number] != OPEN and not self.agree(earlier[number], reading)):
                self.take(number, reading)

    def take(self, number, reading):
        if not reading.valid:
            return
        if self.held is not None:
            self.held.append((number, reading))
            return
        self.valid_readings[number] += 1
        expected = self.expected[number]
        if expected == OPEN:
            self.expected[number] = reading.angles_deg
        elif expected == REPLACED or not self.agree(expected, reading):
            self.wrong.append(f"sensor {number} gives a valid {reading.angles_deg}, where it should be {expected}")

    def agree(self, angles, reading):
        errors = [(one - other + 180) % 360 - 180 for one, other in zip(angles, reading.angles_deg, strict=False)]
        return max(map(abs, errors)) <= 2 * self.facts.tolerance_deg


@each_family
def test_requests_do_what_they_say_and_no_more(family):
    with node.ros_context() as context:
        explore(lambda: Requests(family, context), 7, steps=10)
