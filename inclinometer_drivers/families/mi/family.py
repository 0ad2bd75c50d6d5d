"""The MI family's options and parts."""

from typing import TYPE_CHECKING, Any

from ...bus.config import BusConfig
from ...links.options import SERIAL_OPTIONS
from ...links.serial import Line
from ..family import SIMULATE, Family, motion_of, rate_option, sensor_options
from .actions import ACTIONS
from .device import ADDRESS, BAUD, Mi
from .driver import PARITY, STOP_BITS, MiDriver
from .inferences import INFERENCES
from .quirks import QUIRKS
from .scan import scan

if TYPE_CHECKING:
    from ...simulation.base import Simulator


def _simulator(config: BusConfig, path: str | None) -> "Simulator[Any]":
    from ...simulation.ports import PtyPort
    from .simulator import MiUnit, SerialSimulator

    line = Line(config.options["baud"], config.options["parity"], config.options["stop_bits"])
    units = [MiUnit(s.options["address"], line, motion_of(s), 200001 + n) for n, s in enumerate(config.sensors)]
    return SerialSimulator(units, PtyPort(path or ""))


FAMILY = Family(
    name="mi",
    title="Megatron MI and US Digital T7, on Modbus",
    bus_options=(rate_option(20.0), SIMULATE, *SERIAL_OPTIONS, BAUD, PARITY, STOP_BITS),
    sensor_options=(ADDRESS, *sensor_options()),
    device=Mi,
    addressing=("address",),
    driver=MiDriver,
    actions=ACTIONS,
    simulator=_simulator,
    scan=scan,
    example="--port /dev/ttyUSB0",
    scan_advice="check power, and try A and B swapped; the MI-1-232 and MI-1-485 do not speak Modbus",
    has_temperature=True,
    quirks=QUIRKS,
    inferences=INFERENCES,
)
