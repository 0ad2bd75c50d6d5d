"""One sensor's settings: what the user wants, what the unit holds, and what is owed to it."""

import functools
from collections import Counter
from collections.abc import Iterable
from typing import Any

from ..core.device import Device
from ..core.errors import CommunicationError, DeviceError, InclinometerError, LinkError
from ..core.options import Setting, Values, zero_keeping_offsets
from .budget import BudgetSpentError, WriteBudget

#: Writes of one setting to flash or EEPROM that the driver makes by itself, before one of them is read back.
_MOST_UNPROVED_WRITES = 3


class Settings:
    """Other threads may read these dictionaries, so each is replaced rather than changed."""

    def __init__(self, table: tuple[Setting, ...], wanted: Values, budget: WriteBudget) -> None:
        self._budget = budget
        self._table = {setting.name: setting for setting in table}
        #: The settings that make up the zero, X first.
        self.zero = tuple(setting for setting in table if setting.zero_sign)
        #: What the user set. It is put into the unit whenever the unit holds something else.
        self.wanted = dict(wanted)
        #: The zero that the user last gave as parameters. It is probably in their file.
        self._given_zero = {s.name: wanted[s.name] for s in self.zero if s.name in wanted}
        #: What the expected unit was last seen to hold.
        self.held: Values = {}
        #: Earlier values that have to go back in, after a failed change or a change that nobody asked for.
        self.owed: Values = {}
        #: Why the unit does not hold what it should. Readings are then not valid.
        self.error = ""
        #: Why a setting that the angle does not need is left as something else has set it.
        self.warning = ""
        #: For each part of the zero that a loss of power would undo, the value that would come back.
        self._lasting_zero: Values = {}
        self._unproved_writes: Counter[str] = Counter()
        self._given_up = self._was_refused = False

    def differences(self, one: Values, other: Values) -> list[str]:
        """The settings in `other` whose values the device would tell apart from those in `one`."""
        return [name for name, s in self._table.items() if name in other and not s.same(one.get(name), other[name])]

    @property
    def offsets(self) -> tuple[float, ...]:
        """What the zero adds to each angle."""
        return tuple(setting.zero_sign * (self.held.get(setting.name) or 0.0) for setting in self.zero)

    @property
    def unsaved(self) -> list[str]:
        return self.differences(self.held, self._lasting_zero)

    @property
    def outdates_file(self) -> bool:
        """Whether the zero that the user gave as parameters would replace a newer one at the next start."""
        return bool(self.differences(self.held | self.goal, self._given_zero))

    @property
    def goal(self) -> Values:
        return self.owed | self.wanted

    @property
    def are_missing(self) -> bool:
        """Whether `put_back` has something to write."""
        return bool(self.differences(self.held, self.goal))

    def are_in(self, device: Device) -> bool:
        """Whether the device still holds every setting that bears on the angle."""
        found = {name: setting.read(device) for name, setting in self._table.items() if setting.bears_on_angle}
        return not self.differences(self.held, found)

    def offsets_for(self, change: Values) -> Values:
        """The offsets that keep the zero where it is, for the directions in a change."""
        return zero_keeping_offsets(self._table.values(), self.held | self.goal, change)

    # At the gate

    def stored_changes(self, found: Values) -> list[str]:
        """The stored settings that bear on the angle, and that something else has changed."""
        changed = (self._table[name] for name in self.differences(found, self.held) if name not in self.owed)
        return [
            s.name
            for s in changed
            if s.stored and s.bears_on_angle and not s.same(found.get(s.name), self.wanted.get(s.name))
        ]

    def compare(self, found: Values, *, look_only: bool = False) -> list[str]:
        """Take in what the unit holds now. Returns the stored settings that changed the angle unasked.

        Those are left as they are, since the user asked for no write to flash. Settings in RAM become owed.
        """
        stored = []
        for name in self.differences(found, self.held):
            setting = self._table[name]
            if not setting.bears_on_angle or name in self.wanted or name in self.owed:
                continue
            if setting.stored or look_only:
                stored.append(name)
            else:
                self.owe([name])
                self._note_unsaved(name, found.get(name))
        if not self.held:  # The unit's own zero counts in the direction that it has now.
            self.owed = zero_keeping_offsets(self._table.values(), found, self.wanted) | self.owed
        self.held = found
        return stored

    def put_back(self, device: Device) -> None:
        """Write what is wanted or owed, where the unit holds something else. A refusal becomes `error`."""
        goal = self.offsets_for(self.goal) | self.goal
        missing = self.differences(self.held, goal)
        contested = [name for name in missing if name in self._budget.spent]
        if not missing:
            self._unproved_writes, self._given_up = Counter(), False
            self._was_refused = False
        if missing != contested and not self._given_up:
            self._was_refused = not self._write(device, _without(goal, contested))
        if self._was_refused:  # That stays the cause, also once the tries have spent the budget.
            return
        self.owed = {name: value for name, value in self.owed.items() if name in contested}
        vital = [name for name in contested if self._table[name].bears_on_angle]
        self.error = str(BudgetSpentError(" and ".join(vital))) if vital else ""
        self.warning = str(BudgetSpentError(" and ".join(contested))) if contested and not vital else ""

    def _write(self, device: Device, goal: Values) -> bool:
        unproved_before = self._unproved_writes.total()
        try:
            self.held = device.apply_settings(goal, before_write=functools.partial(self._count_write, device))
        except (LinkError, CommunicationError):
            raise
        except InclinometerError as error:
            self.error = str(error)
            # Trying a stored write again would only wear the memory out.
            self._given_up = self._unproved_writes.total() > unproved_before
            self.held = device.read_settings()
            return False
        self._unproved_writes = Counter()
        return True

    # Changes that the user asks for

    def owe(self, names: Iterable[str]) -> None:
        """Have the gate put these back as they are now, unless `commit` follows."""
        self.owed = {name: self.held[name] for name in names if self.held.get(name) is not None} | self.owed

    def commit(self, held: Values, names: Iterable[str]) -> None:
        """A change to `names` has been proved, and the unit now holds `held`."""
        names = set(names)
        for name in names:
            self._note_unsaved(name, self.held.get(name))
        self.held, self.owed = held, {name: value for name, value in self.owed.items() if name not in names}

    def sets_zero(self, values: Values) -> bool:
        """False for a dump that is loaded back: it repeats the zero along with everything else."""
        names = {setting.name for setting in self.zero}
        return bool(values) and (values.keys() <= names or not names.isdisjoint(self.differences(self.held, values)))

    def want(self, values: Values, *, sets_zero: bool) -> None:
        """A zero that is merely repeated stays with the unit that it was measured on."""
        if sets_zero:
            self._given_zero = self._given_zero | {s.name: values[s.name] for s in self.zero if s.name in values}
        kept = {name: offset for name, offset in self.offsets_for(values).items() if name in self.wanted}
        self.wanted = self.wanted | kept | (values if sets_zero else self._without_zero(values))

    def stop_wanting_zero(self) -> None:
        self.wanted = self._without_zero(self.wanted)

    def allow_writes(self) -> None:
        """Try again, although earlier writes did not hold."""
        self._budget.refill()
        self._unproved_writes, self._given_up = Counter(), False

    def note_saved(self) -> None:
        self._lasting_zero = {}

    def start_afresh(self, *, holds_zero: bool) -> None:
        """Take whatever the unit holds at the next look, as at the first. What is wanted stays wanted."""
        if self.outdates_file or (self.unsaved and not holds_zero):  # The user was told to put this zero in their file.
            self._given_zero = {s.name: self.held[s.name] for s in self.zero if s.name in self.held}
        self.held, self.owed, self.error, self._lasting_zero = {}, {}, "", {}
        self.allow_writes()

    def take_over(self, earlier: "Settings") -> None:
        self.held, self.owed, self._lasting_zero = earlier.held, earlier.owed, earlier._lasting_zero
        self._given_zero = earlier._given_zero

    def _count_write(self, device: Device, setting: Setting) -> None:
        if setting.zero_sign and not device.holds_zero:  # That never leaves the process.
            return
        if self._unproved_writes[setting.name] >= _MOST_UNPROVED_WRITES:
            raise DeviceError(
                f"{setting.name} did not last in the sensor, so it is not written again: check the sensor's "
                "power supply, then set the parameter again; its memory may be worn out"
            )
        self._budget.spend(setting.name, stored=setting.stored)
        self._unproved_writes[setting.name] += setting.stored

    def _note_unsaved(self, name: str, lasting: Any) -> None:
        if self._table[name].zero_sign and not self._table[name].stored:
            self._lasting_zero = {name: lasting} | self._lasting_zero

    def _without_zero(self, values: Values) -> Values:
        return _without(values, [setting.name for setting in self.zero])


def _without(values: Values, names: Iterable[str]) -> Values:
    return {name: value for name, value in values.items() if name not in names}
