"""The typed API of a sensor that a profile describes."""

import contextlib
import dataclasses
import math
import os
from collections.abc import Sequence
from typing import Any

from ...core.errors import DeviceError, InvalidValueError, NoReplyError, UnsupportedError
from ...core.geometry import elevations, wrap
from ...core.kept_zero import KEPT_ZERO_SETTINGS, KeptZeroDevice
from ...core.options import Option, Setting, Values
from ...core.readings import Identity, Reading, Status, Vector
from ...links.serial import SerialLink
from . import profile_file
from .agreement import Agreement, agree
from .own_zero import OwnZero
from .profile import GRAVITY, Blocks, Field, Profile, spans_of, values_in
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
        self.agreement = Agreement()
        #: Whether the registers fit the profile's look-alike, when that was last tried.
        self.is_look_alike = False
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
        """These sensors do not say what they are, so the model is the profile's."""
        self.registers.require_one_device()
        self._read_own_zero()
        self._lag = self._read_lag()
        blocks = self.registers.settle_poll()
        if self.profile.look_alike and self.agreement.reached and self._fits_look_alike(blocks):
            self.agreement = Agreement()
        return Identity(self.profile.model)

    def read(self, *, temperature: bool = False) -> Reading:
        """Counted from the zero. Two angles are the elevations of x and y, whatever the sensor sends."""
        measured = self.measure(temperature=temperature)
        return self._mounting(self.own_zero.face_down).apply(measured)

    def measure(self, *, temperature: bool = False) -> Reading:
        """As `read`, but counted from level: the sensor's own zero is taken out, if it has a zero reference."""
        if not self.own_zero.has_been_read:
            self._read_own_zero()
        blocks = self.registers.read_measurement()
        stamp_ns = self.link.stamp_ns
        sent = values_in(self.profile.angles, blocks)
        if fault := self.profile.fault_in(sent, blocks):
            return Reading(stamp_ns, (math.nan,) * self.axes, fault)
        celsius = self.registers.temperature(blocks) if temperature else None
        angles = _plus(sent, self.own_zero.reference)
        if self.axes == 1:
            return Reading(stamp_ns, angles, Status.OK, 0, celsius)
        up, status = self.profile.up(angles), Status.OK
        if self.profile.euler:
            angles, status = elevations(up), Status.FACE_DOWN if up[2] < 0 else Status.OK
        rates, acceleration = _vector(self.profile.rates, blocks), _vector(self.profile.acceleration, blocks)
        if self.profile.acceleration and not self._has_agreed(up, acceleration, rates, blocks):
            status |= Status.SETTINGS_ERROR
            celsius = None  # In another map, that register holds something else.
        if acceleration:
            acceleration = (GRAVITY * acceleration[0], GRAVITY * acceleration[1], GRAVITY * acceleration[2])
        return Reading(stamp_ns, angles, status, 0, celsius, rates, acceleration)

    def problem(self, status: Status) -> str:
        """Why a measurement with these flags is not valid, and the cure. Empty if the sensor gave no cause."""
        name, look_alike = self.profile.name, self.profile.look_alike
        if status & Status.SENSOR_ERROR:
            return "the sensor sends its value for an invalid angle: check its own settings"
        if status & Status.OUT_OF_RANGE:
            return f"the angles are out of range: check that profile {name} is this sensor's"
        if not (status & Status.SETTINGS_ERROR and self.profile.acceleration) or self.agreement.reached:
            return ""
        if self.is_look_alike and look_alike:
            return f"the registers fit {look_alike.name}, not {name}: set profile to that"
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
            self.agreement = Agreement()  # Its angles may now count from a zero that it does not show.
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
        self.own_zero.is_unsaved = False

    def _read_own_zero(self) -> None:
        references = self.registers.note(spans_of(self.profile.zero_reference))
        watched = self.registers.note(self.profile.watch)
        self.unasked_change = self.own_zero.update(references, watched) or self.unasked_change

    def _read_lag(self) -> float:
        found = values_in(self.profile.filter_lag, self.registers.note(spans_of(self.profile.filter_lag)))
        return self.profile.lag + sum(milliseconds / 1000 for milliseconds in found if 0 < milliseconds < math.inf)

    def _has_agreed(self, up: Vector, acceleration: Vector | None, rates: Vector | None, blocks: Blocks) -> bool:
        if acceleration and (self.agreement.reached or not self._fits_look_alike(blocks)):
            self.agreement.note(up, acceleration, rates)
        return self.agreement.reached

    def _fits_look_alike(self, blocks: Blocks) -> bool:
        self.is_look_alike, other = False, self.profile.look_alike
        if other and other.acceleration:
            with contextlib.suppress(NoReplyError):  # A sensor may ignore a read of registers that it lacks.
                blocks = self.registers.completed(blocks, spans_of(other.angles, other.acceleration))
            sent, acceleration = values_in(other.angles, blocks), _vector(other.acceleration, blocks)
            if acceleration and other.can_send(sent):
                self.is_look_alike = agree(other.up(_plus(sent, self.own_zero.reference)), acceleration)
        return self.is_look_alike


def _plus(angles: Sequence[float], reference: Sequence[float]) -> tuple[float, ...]:
    return tuple(wrap(angle + part) for angle, part in zip(angles, reference, strict=False))


def _vector(fields: Sequence[Field], blocks: Blocks) -> Vector | None:
    if not fields:
        return None
    x, y, z = values_in(fields, blocks)
    return (x, y, z) if math.isfinite(x + y + z) else None
