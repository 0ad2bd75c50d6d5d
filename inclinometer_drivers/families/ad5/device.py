"""One encoder port of an AD5 as a sensor, and its table of settings."""

import contextlib
import math
import time
from collections.abc import Iterator, Sequence

from ...core.device import Device
from ...core.errors import InvalidValueError
from ...core.options import Setting, Values
from ...core.readings import Identity, Reading, Status
from . import protocol
from .adapter import PORT, RESOLUTION_LIMITS, Ad5
from .protocol import COUNT_SPAN, QUADRATURE_CMR
from .track import Track

#: A count wraps only from this close to one end to this close to the other. Other jumps are damage.
_NEAR_THE_END = COUNT_SPAN * 3 // 8


def _write_resolution(encoder: "Encoder", values: Values) -> None:
    if encoder.preset:  # Only a count of 0 is the same angle at any resolution.
        encoder.note_new_scale()
    encoder.adapter.write_resolution(encoder.port, values["resolution"])


def _write_quadrature(encoder: "Encoder", values: Values) -> None:
    encoder.note_new_scale()
    encoder.adapter.write_cmr(encoder.port, QUADRATURE_CMR[values["quadrature"]])


def _write_active(encoder: "Encoder", values: Values) -> None:
    if not values["active"]:  # The count may stop, and miss the encoder's motion.
        encoder.note_new_scale()
    encoder.switch(protocol.active_bit(encoder.port), values["active"])


SETTINGS = (
    Setting(
        "resolution",
        int,
        "Counts per revolution, quadrature included.",
        unit="counts",
        limits=RESOLUTION_LIMITS,
        stored=True,
        scales_angle=True,
        read=lambda encoder: encoder.read_resolution(),
        write=_write_resolution,
    ),
    Setting(
        "quadrature",
        int,
        "Counts for each line of the encoder. Zero again after changing it.",
        choices=tuple(QUADRATURE_CMR),
        stored=True,
        scales_angle=True,
        read=lambda encoder: encoder.read_quadrature(),
        write=_write_quadrature,
    ),
    Setting(
        "indexed",
        bool,
        "Whether the encoder's index pulse zeroes the count.",
        stored=False,
        scales_angle=True,
        read=lambda encoder: bool(encoder.adapter.read_mode() & protocol.indexed_bit(encoder.port)),
        write=lambda encoder, values: encoder.switch(protocol.indexed_bit(encoder.port), values["indexed"]),
    ),
    Setting(
        "active",
        bool,
        "Whether the adapter counts on this port. Unless this is false, a port is made active to be read.",
        stored=False,
        read=lambda encoder: bool(encoder.adapter.read_mode() & protocol.active_bit(encoder.port)),
        write=_write_active,
    ),
)


class Encoder(Device):
    """Its angle is count over resolution, and goes on across the 24-bit wrap."""

    settings = SETTINGS
    counts_turns = True

    def __init__(self, adapter: Ad5, port: int = 1) -> None:
        super().__init__()
        self.adapter, self.counts = adapter, adapter.counts
        self.port: int = PORT.parse(port)
        self.resolution: int | None = None
        #: False if its counter was last seen in a mode that gives other numbers than plain counts.
        self.counts_in_quadrature = True
        #: What its count was last set to.
        self.preset: int | None = None
        #: What the counter has dropped, as at its 24-bit wrap.
        self.carry = 0
        self.track = Track()
        self._is_in_use, self._count = False, 0
        self._referenced_at: int | None = adapter.restarts

    @property
    def referenced(self) -> bool:
        """False from a known restart of the adapter until the next `set_zero` or `set_angles`."""
        return self._referenced_at == self.adapter.restarts

    @property
    def active(self) -> bool:
        return self.adapter.mode is None or bool(self.adapter.mode & protocol.active_bit(self.port))

    @property
    def indexed(self) -> bool:
        return bool((self.adapter.mode or 0) & protocol.indexed_bit(self.port))

    @property
    def is_set_and_indexed(self) -> bool:
        return self.preset is not None and self.indexed

    def take_over(self, earlier: "Encoder") -> None:
        """Go on from another object for the same port."""
        self.preset, self.carry, self.track = earlier.preset, earlier.carry, earlier.track
        self._is_in_use, self._count = earlier._is_in_use, earlier._count

    def identify(self) -> Identity:
        """This also makes the port active, until the adapter's next reset."""
        info = self.adapter.require_ad5(1)
        self.switch(protocol.active_bit(self.port), True)
        self.read_resolution()
        self.read_quadrature()
        return describe(info)

    def read(self) -> Reading:
        if self.resolution is None:
            self.identify()
        return self.reading(self.adapter.read_position(self.port), self.adapter.bus.link.stamp_ns)

    def reading(self, count: int, stamp_ns: int) -> Reading:
        """From a count that was read together with other ports'."""
        self._accept(self.unwrap(count))
        return self.last_reading(stamp_ns)

    def follow(self, at: float, unwrapped: int) -> None:
        """Take a count that has been confirmed, and the monotonic time of its request."""
        self._accept(unwrapped)
        if self.active:
            self.track.note(at, unwrapped)

    def last_reading(self, stamp_ns: int) -> Reading:
        status = Status.OK if self.referenced else Status.UNREFERENCED
        if not (self.counts_in_quadrature and self.active):
            status |= Status.SETTINGS_ERROR
        if (self.resolution or 0) < RESOLUTION_LIMITS[0]:
            return Reading(stamp_ns, (math.nan,), status | Status.OUT_OF_RANGE)
        return Reading(stamp_ns, (self.degrees(self._count),), status)

    def degrees(self, count: int) -> float:
        """What this count would read, if it came next."""
        return 360 * self.unwrap(count) / (self.resolution or 1)

    def unwrap(self, count: int) -> int:
        """What this count would stand for, if it came next."""
        if min(abs(count), abs(self._count)) > _NEAR_THE_END and (count < 0) != (self._count < 0):
            return count + self.carry + (COUNT_SPAN if count < 0 else -COUNT_SPAN)
        return count + self.carry

    def read_resolution(self) -> int:
        self.resolution = self.track.resolution = self.adapter.read_resolution(self.port)
        return self.resolution

    def read_quadrature(self) -> int | None:
        """1, 2 or 4. None if the counter is in another mode, in which readings are not valid."""
        quadrature = protocol.decode_quadrature(self.adapter.read_cmr(self.port))
        self.counts_in_quadrature = quadrature is not None
        return quadrature

    def note_new_scale(self) -> None:
        """A count that has been in use means nothing in other units, so it is unreferenced until it is set."""
        if self._is_in_use:
            self._referenced_at = None

    def switch(self, bit: int, on: bool) -> None:
        """Change one bit of the adapter's temporary mode, if it differs."""
        mode = self.adapter.read_mode()
        if bool(mode & bit) != on:
            self.adapter.write_mode(mode ^ bit)
        if not self.active:
            self.track.clear()

    def set_zero(self) -> None:
        with self._referencing(0):
            self.adapter.reset_port(self.port)

    def set_angles(self, angles_deg: Sequence[float]) -> None:
        if (resolution := self.read_resolution()) < RESOLUTION_LIMITS[0]:
            raise InvalidValueError("set resolution first: the adapter holds none for this port")
        self._check_angles(angles_deg, 360 * (COUNT_SPAN // 2 - 1) / resolution)
        count = round(angles_deg[0] / 360 * resolution)
        with self._referencing(count):
            self.adapter.set_position(self.port, count)

    def _accept(self, unwrapped: int) -> None:
        self._count = (unwrapped - self.carry + COUNT_SPAN // 2) % COUNT_SPAN - COUNT_SPAN // 2
        self.carry = unwrapped - self._count
        self._is_in_use |= self.active

    @contextlib.contextmanager
    def _referencing(self, count: int) -> Iterator[None]:
        """A failure half way leaves a count that means nothing."""
        self.switch(protocol.active_bit(self.port), True)
        self._referenced_at = None
        yield
        self._referenced_at, self.preset, self.carry = self.adapter.restarts, count, 0
        self.track.clear()
        self.follow(time.monotonic(), count)


def describe(info: protocol.FactoryInfo) -> Identity:
    model = "US Digital AD5" if info.model == protocol.MODEL else f"SEI device, model {info.model}"
    return Identity(model, str(info.serial_number), f"{info.version >> 8:X}.{info.version & 0xFF:02X}")
