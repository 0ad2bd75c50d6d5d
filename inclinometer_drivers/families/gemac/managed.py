"""The driver's side of a GEMAC: what it needs beyond the public API."""

from ...core.errors import DeviceError
from ...core.geometry import wrap
from ...core.readings import Status
from ...links.can.link import CanId
from .channel import Channel
from .device import Gemac
from .protocol import FACTORY_IDS

#: How far from zero a sensor that has just been zeroed may read, because the machine moves.
_MOVED_DEG = 2.0


class ManagedGemac(Gemac):
    #: The bit rate that this driver last stored, and the serial number of the unit that it stored it in.
    stored_bit_rate: tuple[str, int] | None = None

    @property
    def channel(self) -> Channel:
        return self._channel

    @property
    def known_axes(self) -> int:
        """As `axes`, but it never asks the sensor: 0 until that has been done."""
        return self._axes

    def set_zero(self) -> None:
        super().set_zero()
        angles = self._read_trusted(but=Status.OUT_OF_RANGE).angles_deg
        if max(abs(wrap(angle)) for angle in angles) > _MOVED_DEG:
            raise DeviceError("the sensor does not read zero afterwards: hold it still, and try again")

    def load_defaults_but_ids(self) -> None:
        """The IDs and the bit rate stay as they are, also after the next reboot."""
        ids: tuple[CanId, ...] = self.read_ids()
        bit_rate = self.read_bit_rate()
        self.load_defaults()
        self._replace_ids(FACTORY_IDS, ids)
        self.write_bit_rate(bit_rate)
        self.save()
