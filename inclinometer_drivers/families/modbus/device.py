"""The typed API of a sensor that a profile describes."""

import dataclasses
import math
import os
from collections.abc import Sequence
from typing import Any

from ...core.errors import DeviceError, InvalidValueError, UnsupportedError
from ...core.geometry import elevations
from ...core.kept_zero import KEPT_ZERO_SETTINGS, KeptZeroDevice
from ...core.options import Option, Setting, Values
from ...core.plausibility import GRAVITY, Verdict
from ...core.readings import Identity, Reading, Status
from ...links.serial import SerialLink
from . import profile_file
from .own_zero import OwnZero
from .profile import Blocks, Profile, plus, spans_of, values_in, vector_in
from .profile_check import ProfileCheck
from .registers import Registers
from .zero_sequence import send_zero

ADDRESS = Option("address", int, "The sensor's Modbus address; 0 is the profile's.", 0, limits=(0, 247))


def _zero_setting(axis: int) -> Setting:
    """The sensor's own zero, until the node is given another to keep."""
    kept = KEPT_ZERO_SETTINGS[axis]

    def read(device: Any) -> float:
        own = device.own_zero.offsets
        return float(device.kept_zero.get(kept.name, own[axis] if axis < len(own) else 0.0))

    return dataclasses.replace(kept, read=read)


class ModbusSensor(KeptZeroDevice):
    """One sensor on a serial or Modbus TCP link. `profile` is a shipped name or a file, and address 0 is its own."""

    settings = (_zero_setting(0), _zero_setting(1))

    def __init__(self, link: SerialLink, profile: "str | os.PathLike[str] | Profile", address: int = 0) -> None:
        super().__init__()
        self.link = link
        self.profile = profile if isinstance(profile, Profile) else profile_file.load(os.fspath(profile))
        self.address: int = ADDRESS.parse(address) or self.profile.address
        self.tells_side, self.compensated = self.profile.euler, self.profile.compensated
        self._lag = self.profile.lag
        self.registers = Registers(link, self.profile, self.address, self.counts)
        self.own_zero = OwnZero(self.profile)
        self.profile_check = ProfileCheck(self.profile, self.registers)
        self._serial_number = ""
        #: What is known of each unit that has answered here, by its serial number.
        self._own_zeros: dict[str, OwnZero] = {}
        #: Why the last measurement that had SENSOR_ERROR or OUT_OF_RANGE had that.
        self._fault = ""
        #: What has changed in the sensor, and not through this object. Whoever deals with that clears it.
        self.unasked_change = ""

    @property
    def axes(self) -> int:
        return len(self.profile.angles)

    @property
    def can_zero_itself(self) -> bool:
        """False too where the sensor hides its zero reference, although the profile has one."""
        return bool(self.profile.zero) and (self.own_zero.is_readable or not self.profile.zero_reference)

    def identify(self) -> Identity:
        """The model is the profile's. The serial number is empty if the profile or the unit has none."""
        self.registers.require_one_device()
        self.profile_check.require_signature()
        self._meet(self.registers.serial_number())
        self._read_own_zero()
        self._lag = self._read_lag()
        self.profile_check.look_again(self.registers.settle_poll(), self.own_zero.reference)
        return Identity(self.profile.model, self._serial_number)

    def take_over(self, earlier: "ModbusSensor") -> None:
        """Go on from what another object with this profile knew of the sensor."""
        self.own_zero, self.kept_zero = earlier.own_zero, earlier.kept_zero
        self._serial_number, self._own_zeros = earlier._serial_number, earlier._own_zeros

    def read(self, *, temperature: bool = False) -> Reading:
        """Counted from the zero. Two angles are the elevations of x and y, whatever the sensor sends."""
        measured = self.measure(temperature=temperature)
        return self._mounting(self.own_zero.face_down).apply(measured)

    def measure(self, *, temperature: bool = False) -> Reading:
        """As `read`, but counted from level: the sensor's own zero is taken out, if it has a zero reference."""
        if not self.own_zero.has_been_read:
            self.profile_check.require_signature()
            self._read_own_zero()
        profile, blocks = self.profile, self.registers.read_measurement()
        stamp_ns, sent = self.link.stamp_ns, values_in(profile.angles, blocks)
        angles = plus(sent, self.own_zero.reference)
        device_status = (profile.no_error.word_in(blocks) or 0) if profile.no_error else 0
        if status := self._flag_for_no_angles(sent, angles, blocks):
            return Reading(stamp_ns, (math.nan,) * self.axes, status, device_status)
        celsius = self.registers.temperature(blocks) if temperature else None
        if self.axes == 1:
            return Reading(stamp_ns, angles, status, device_status, celsius)
        up, acceleration = profile.up(angles), vector_in(profile.acceleration, blocks)
        if profile.acceleration:
            status = self.profile_check.judge(up, blocks, self.own_zero.reference, zero_angles=not any(angles))
        if status:
            self._fault = "its angles and accelerations are those of no working sensor: power it off and on"
            celsius = None  # In another map, that register holds something else.
        if profile.euler:
            angles, status = elevations(up), status | Status.FACE_DOWN if up[2] < 0 else status
        if acceleration and self.profile_check.verdict is not Verdict.NO_ACCELERATION:
            acceleration = (GRAVITY * acceleration[0], GRAVITY * acceleration[1], GRAVITY * acceleration[2])
        else:
            acceleration = None
        return Reading(stamp_ns, angles, status, device_status, celsius, vector_in(profile.rates, blocks), acceleration)

    def problem(self, status: Status) -> str:
        """Why a measurement with these flags is not valid, and the cure. Empty if the sensor gave no cause."""
        name, check = self.profile.name, self.profile_check
        has_fault = status & (Status.SENSOR_ERROR | Status.OUT_OF_RANGE)
        if not has_fault and (not (status & Status.SETTINGS_ERROR and self.profile.acceleration) or check.is_passed):
            return ""
        if check.look_alike:
            return f"the registers fit {check.look_alike.name}, not {name}: set profile to that"
        if has_fault:
            return self._fault or f"the angles are out of range: check that profile {name} is this sensor's"
        return (
            "the angles do not agree with the accelerations: "
            f"hold the sensor still, and check that profile {name} is its own"
        )

    def require_valid(self, measured: Reading) -> None:
        """Before a write. With the wrong profile, its sequences could mean anything to the sensor."""
        if not measured.valid:
            raise DeviceError(f"nothing was written, since {self.problem(measured.status)}")

    def holds_the_same(self) -> bool:
        """Whether its zero reference and its watched registers are as they were."""
        return all(self.registers.are_as_noted())

    def filter_lag(self, settings: Values) -> float:
        return self._lag

    def set_zero(self) -> None:
        """Sends the profile's zero sequence once, and checks the result."""
        reading = self.counts.attempt(self.measure)
        if not self.can_zero_itself:
            raise UnsupportedError(f"profile {self.profile.name} cannot zero this sensor: a node keeps a zero for it")
        self.require_valid(reading)
        try:
            send_zero(self.profile, self.registers, self.own_zero, self._read_own_zero)
        except DeviceError:
            self.profile_check.restart()  # Its angles may now count from a zero that it does not show.
            raise
        self.kept_zero = {}

    def set_angles(self, angles_deg: Sequence[float]) -> None:
        if len(angles_deg) != self.axes or any(angles_deg):
            raise InvalidValueError(f"the sensor itself can only be set to {self.axes} angle(s) of 0: a node does more")
        self.set_zero()

    def save(self) -> None:
        """Sends the profile's save sequence once."""
        if not self.profile.save:
            raise UnsupportedError(f"profile {self.profile.name} has no save sequence, so nothing was written")
        self.require_valid(self.counts.attempt(self.measure))
        for step in self.profile.save:
            self.registers.write(step)
        self.own_zero.note_saved()

    def _meet(self, serial_number: str) -> None:
        """Another unit's zero is no change to this one's."""
        if self._serial_number:
            self._own_zeros[self._serial_number] = self.own_zero
            if serial_number != self._serial_number:
                self.own_zero = self._own_zeros.get(serial_number) or OwnZero(self.profile)
                self.profile_check.restart()
        else:
            self.own_zero = self._own_zeros.get(serial_number, self.own_zero)
        self._serial_number = serial_number

    def _read_own_zero(self) -> None:
        references = self.registers.note(spans_of(self.profile.zero_reference))
        watched = self.registers.note(self.profile.watch)
        self.unasked_change = self.own_zero.update(references, watched) or self.unasked_change
        self.own_offsets = self.own_zero.offsets

    def _read_lag(self) -> float:
        found = values_in(self.profile.filter_lag, self.registers.note(spans_of(self.profile.filter_lag)))
        return self.profile.lag + sum(milliseconds / 1000 for milliseconds in found if 0 < milliseconds < math.inf)

    def _flag_for_no_angles(self, sent: tuple[float, ...], angles: tuple[float, ...], blocks: Blocks) -> Status:
        if not self.registers.exist(self.profile.angles, blocks):
            self._fault = "its angle registers have only ever been blank: correct their numbers, or tilt the sensor"
            return Status.SENSOR_ERROR
        status, self._fault = self.profile.fault_in(sent, blocks) or (Status.OK, "")
        if status is Status.OUT_OF_RANGE:
            self.profile_check.fits_a_look_alike(blocks, self.own_zero.reference)
        elif not status and max(map(abs, angles)) >= (limit := self.profile.measuring_range):
            status, self._fault = Status.OUT_OF_RANGE, f"it is at the end of its measuring range of ±{limit:g} degrees"
        return status
