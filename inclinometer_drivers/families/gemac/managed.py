"""The driver's side of a GEMAC: what it needs beyond the public API."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ...core.errors import DeviceError
from ...core.geometry import wrap
from ...core.options import Values
from ...core.readings import Status
from ...links.can.link import CanId
from .channel import Channel
from .device import Gemac

#: A request ID and a reply ID.
Pair = tuple[CanId, CanId]

#: How far from zero a sensor that has just been zeroed may read, because the machine moves.
_MOVED_DEG = 2.0


class Timing(NamedTuple):
    is_cyclic: bool
    milliseconds: int

    @property
    def cycle(self) -> int:
        return self.milliseconds if self.is_cyclic else 0


class OwnStream(NamedTuple):
    """Timing that the driver has set for its own run. It is no setting: it is never shown, and never saved."""

    serial_number: int | None
    earlier: Timing
    #: The cycles that the sensor may have from us, in milliseconds.
    cycles: tuple[int, int]


@dataclass
class Undo:
    """What a unit had before a change. The unit may read back the values in use, so the record is kept here."""

    serial_number: str
    ids: tuple[CanId, CanId, CanId]
    bit_rate: int
    #: The request and reply IDs that it answered on, and those that it may have moved to.
    old_pair: Pair
    new_pair: Pair
    may_be_stored: bool = False


class ManagedGemac(Gemac):
    own_stream: OwnStream | None = None
    #: The timing that the sensor had before another running node set its own.
    lent_timing: Timing | None = None
    #: Whether there has been a sign that something else may depend on the sensor's stream.
    is_shared = False
    #: A change of IDs or bit rate that has failed, and has not been taken back yet.
    undo: Undo | None = None
    #: The bit rate that this driver last stored, and the serial number of the unit that it stored it in.
    stored_bit_rate: tuple[str, int] | None = None

    @property
    def channel(self) -> Channel:
        return self._channel

    @property
    def known_axes(self) -> int:
        """As `axes`, but it never asks the sensor: 0 until that has been done."""
        return self._axes

    def read_settings(self) -> Values:
        settings = super().read_settings()
        self._channel.refuse_twins()  # Twins have now answered often enough to show, and nothing is written yet.
        return settings

    def refuses_y(self) -> bool:
        return self._refuses_y()

    def set_zero(self) -> None:
        super().set_zero()
        angles = self._read_trusted(but=Status.OUT_OF_RANGE).angles_deg
        if max(abs(wrap(angle)) for angle in angles) > _MOVED_DEG:
            raise DeviceError("the sensor does not read zero afterwards: hold it still, and try again")

    def overwrite_ids(self, ids: Sequence[CanId]) -> None:
        """As `write_ids`, where it is not known which IDs wait in the sensor. It refuses one that it has already."""
        spares = [CanId(0x1FFFFFF0 + number, extended=True) for number in range(len(ids))]
        self._replace_ids(ids, spares)
        self._replace_ids(spares, ids)

    # Cyclic mode

    def read_present_cycle(self) -> int:
        """As `read_cycle`, whoever has set it."""
        return super().read_cycle()

    def read_cycle(self) -> int:
        cycle = super().read_cycle()
        earlier = self.own_stream.earlier if self.own_stream and self.owns(cycle) else self.lent_timing
        return earlier.cycle if earlier else cycle

    def write_cycle(self, milliseconds: int) -> None:
        self.own_stream = self.lent_timing = None
        super().write_cycle(milliseconds)

    def owns(self, cycle: int) -> bool:
        """Whether this unit's timing is ours, or was until a reboot."""
        own = self.own_stream
        if own is None or own.serial_number != self._serial_number:
            return False
        return cycle in (0, own.earlier.cycle, *own.cycles)

    def start_own_stream(self, present: int, wanted: int) -> None:
        own = self.own_stream if self.owns(present) else None
        earlier = own.earlier if own else Timing(bool(present), self.read_cycle_time())
        self.own_stream, self.lent_timing = OwnStream(self._serial_number, earlier, (present, wanted)), None
        super().write_cycle(wanted)

    def stop_own_stream(self) -> None:
        if (own := self.own_stream) is None:
            return
        self.identify()  # Another unit may have taken its place.
        if self.owns(self.read_present_cycle()):
            self.write_timing(own.earlier)

    def write_timing(self, timing: Timing) -> None:
        self.write_cyclic_mode(timing.is_cyclic)
        self.write_cycle_time(timing.milliseconds)
        self.own_stream = self.lent_timing = None
