"""The AD5 family's options and parts."""

from typing import TYPE_CHECKING, Any

from ...bus.config import BusConfig
from ...core.options import Option
from ...links.options import SERIAL_OPTIONS
from ..family import SIMULATE, Family, ScanTurn, motion_of, rate_option, sensor_options
from . import adapter
from .actions import ACTIONS
from .bus import BAUD
from .device import Encoder
from .driver import Ad5Driver
from .inferences import INFERENCES
from .protocol import EVERY_ADAPTER
from .quirks import QUIRKS
from .scan import scan

if TYPE_CHECKING:
    from ...simulation.base import Simulator

_BUSY_LINE = Option(
    "busy_line",
    str,
    "Where the bus's busy signal is wired to.",
    "none",
    choices=("none", "cts"),
    aliases={False: "none"},
)


def _simulator(config: BusConfig, path: str | None) -> "Simulator[Any]":
    from ...simulation.ports import NetworkPort, PtyPort
    from .simulator import Ad5Unit, SeiSimulator

    units: dict[int, Ad5Unit] = {}
    for sensor in config.sensors:
        address, port = sensor.options["address"] % EVERY_ADAPTER, sensor.options["encoder"]
        unit = units.setdefault(address, Ad5Unit(address, serial_number=300001 + len(units)))
        if port == 1:
            unit.motion = motion_of(sensor)
        else:
            unit.other_motions[port] = motion_of(sensor)
    wired = config.options["busy_line"] == "cts"
    return SeiSimulator(list(units.values()), NetworkPort() if wired else PtyPort(path or ""))


FAMILY = Family(
    name="ad5",
    title="US Digital AD5 encoder adapter, on the SEI bus",
    bus_options=(rate_option(50.0), SIMULATE, *SERIAL_OPTIONS, BAUD, _BUSY_LINE),
    sensor_options=(adapter.ADDRESS, adapter.PORT, *sensor_options(angle_range="continuous")),
    device=Encoder,
    addressing=("address", "encoder"),
    driver=Ad5Driver,
    actions=ACTIONS,
    simulator=_simulator,
    scan=scan,
    scan_turn=ScanTurn.FRAGILE,
    quirks=QUIRKS,
    inferences=INFERENCES,
    example="--port /dev/ttyUSB0",
    scan_advice="check power and wiring",
)
