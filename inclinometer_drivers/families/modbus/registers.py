"""Reads a profile's registers from one sensor, in as few requests as the sensor allows."""

import contextlib
import functools
import math
from collections.abc import Iterator, Sequence

from ...core.device import ATTEMPTS, Counts
from ...core.errors import CommunicationError, NoReplyError
from ...links.modbus import rtu
from ...links.modbus.client import Client, DeviceTraits
from ...links.modbus.errors import ModbusError
from ...links.modbus.requests import RegisterRange
from ...links.serial import SerialLink
from .profile import Blocks, Field, Profile, Write, merge, spans_of

#: Of a request and its reply, less the registers that are read.
_READ_CHARACTERS, _WRITE_CHARACTERS = 8 + 5, 8 + 8
#: Reading through this many unwanted registers takes less time than another request.
_WIDEST_GAP = 4
#: What a write may add to the response time.
_WRITE_TIME = 0.2
#: The exceptions with which a device says that it has no such register.
_ABSENT = (1, 2, 3)

_ADVICE = "check power, wiring, address, baud, parity and profile (`inclinometer scan modbus` lists what answers)"


class Registers:
    def __init__(self, link: SerialLink, profile: Profile, address: int, counts: Counts) -> None:
        self._profile, self._counts = profile, counts
        measured = spans_of(profile.angles, profile.acceleration, profile.rates)
        measured += [profile.no_error.span] if profile.no_error else []
        # The temperature comes with every poll if that takes no request of its own.
        with_temperature = merge(measured + spans_of(profile.temperature), _WIDEST_GAP)
        self._shortest_poll = min(with_temperature, merge(measured, _WIDEST_GAP), key=len)
        self._exact_poll = merge(measured)
        #: The reads that make up a measurement.
        self.poll = self._shortest_poll
        self._has_temperature, self._has_given_serial_number = True, False
        self._noted: dict[RegisterRange, bytes] = {}
        self._have_held_a_value: set[Field] = set()
        traits = DeviceTraits(
            _probes(profile, self.poll), lambda line: profile.response_time, _WRITE_TIME, _ADVICE, profile.gap
        )
        self.client = Client(link, address, traits, counts)

    @property
    def poll_time(self) -> float:
        """Seconds on the line for one measurement, from a sensor that answers at once."""
        line = self.client.link.line
        silence = max(rtu.silence(line), self._profile.gap)
        reads = sum(line.seconds(_READ_CHARACTERS + 2 * span.length) + silence for span in self.poll)
        return reads + sum(line.seconds(_WRITE_CHARACTERS) + max(silence, step.pause) for step in self._profile.trigger)

    @property
    def reads_through_gaps(self) -> bool | None:
        """Whether the sensor answers a read through registers that the profile does not name. None if none is made."""
        return None if self._shortest_poll == self._exact_poll else self.poll == self._shortest_poll

    def start_afresh(self) -> None:
        """Forget what the sensor has refused, since another may answer now."""
        self.poll, self._has_temperature, self._has_given_serial_number = self._shortest_poll, True, False

    def require_one_device(self) -> None:
        """Gives up after one timeout if nobody answers."""
        with self._blaming_the_profile():
            self._counts.attempt(lambda: self.client.read(self._profile.angles[0].span), 1)
            self.client.require_alone()

    def settle_poll(self) -> Blocks:
        """A measurement, from a sensor that has just answered. It may ignore a read that runs through a gap."""
        try:
            return self.fetch_measurement()
        except NoReplyError:
            if self.poll == self._exact_poll:
                raise
        return self._counts.attempt(self._read_exactly)

    def read_measurement(self) -> Blocks:
        """Asks once."""
        for step in self._profile.trigger:
            self.write(step)
        if self.poll != self._exact_poll:
            try:
                return {span: self.client.read(span) for span in self.poll}
            except ModbusError as error:
                if error.code not in _ABSENT:
                    raise
        return self._read_exactly()

    def fetch_measurement(self) -> Blocks:
        return self._counts.attempt(self.read_measurement)

    def temperature(self, blocks: Blocks) -> float | None:
        """It is asked for if these blocks lack it. A failure of that read does not spoil the angles."""
        if not (self._profile.temperature and self._has_temperature):
            return None
        (field,) = self._profile.temperature
        with contextlib.suppress(CommunicationError):
            blocks = self.completed(blocks, [field.span], attempts=1)
            self._has_temperature = field.bytes_in(blocks) is not None
        celsius = field.value_in(blocks)
        return celsius if math.isfinite(celsius) and self.exist([field], blocks) else None

    def exist(self, fields: Sequence[Field], blocks: Blocks) -> bool:
        """False for doubtful registers that have all been blank so far."""
        if not fields[0].is_doubtful:
            return True
        self._have_held_a_value.update(field for field in fields if not field.is_blank_in(blocks))
        return not self._have_held_a_value.isdisjoint(fields)

    def completed(self, blocks: Blocks, spans: Sequence[RegisterRange], attempts: int = ATTEMPTS) -> Blocks:
        """These blocks, and the spans that they lack. It leaves out those that the device refuses."""
        found = dict(blocks)
        for span in merge(span for span in spans if not any(block.covers(span) for block in blocks)):
            try:
                found[span] = self._counts.attempt(functools.partial(self.client.read, span), attempts)
            except ModbusError as error:
                if error.code not in _ABSENT:
                    raise
        return found

    def note(self, spans: Sequence[RegisterRange]) -> Blocks:
        """Read registers that should stay as they are, and keep them for `are_as_noted`."""
        blocks = self.completed({}, spans)
        self._noted = {span: data for span, data in self._noted.items() if span not in merge(spans)} | dict(blocks)
        return blocks

    def serial_number(self) -> str:
        """Empty if the sensor gives none."""
        if not (serial := self._profile.serial_number):
            return ""
        text = ""
        try:
            text = serial.text_in(self.note([serial.field.span]))
        except NoReplyError:
            if self._has_given_serial_number:  # Else it may ignore a read of registers that it lacks.
                raise
        if not text:  # Whatever those registers hold, it may change.
            self._noted.pop(serial.field.span, None)
        self._has_given_serial_number = bool(text)
        return text

    def are_as_noted(self) -> Iterator[bool]:
        """One request at a time."""
        for span, data in list(self._noted.items()):
            yield self.completed({}, [span]).get(span) == data

    def write(self, step: Write) -> None:
        """Sent once."""
        try:
            self.client.write(step.request)
        finally:
            self.client.link.pause(step.pause)

    def _read_exactly(self) -> Blocks:
        with self._blaming_the_profile():
            blocks = {span: self.client.read(span) for span in self._exact_poll}
        self.poll = self._exact_poll
        return blocks

    @contextlib.contextmanager
    def _blaming_the_profile(self) -> Iterator[None]:
        try:
            yield
        except ModbusError as error:
            if error.code in _ABSENT:
                error.args = (
                    f"the device at address {self.client.address} lacks a register of profile {self._profile.name} "
                    f"(Modbus exception {error.code}): check profile and its function; its registers count from 0",
                )
            raise


def _probes(profile: Profile, poll: Sequence[RegisterRange]) -> list[RegisterRange]:
    """Reads that the profile vouches for. If all have one shape, a longer one is added, which may be refused."""
    angle = profile.angles[0].span
    known = [angle, *merge(spans_of(profile.angles)), *poll, *profile.watch, *spans_of(profile.temperature)]
    if all((span.length, span.function) == (angle.length, angle.function) for span in known):
        known.append(RegisterRange(angle.first, 2 * angle.length, angle.function))
    return known
