"""The ISU family's options and parts."""

from typing import TYPE_CHECKING, Any

from ...bus.config import BusConfig
from ...core.options import Option, Use
from ...links.options import SERIAL_OPTIONS
from ..family import SIMULATE, Family, ScanTurn, motion_of, rate_option, sensor_options
from .actions import ACTIONS
from .commands import ADDRESS
from .device import Isu
from .driver import IsuDriver
from .inferences import INFERENCES
from .protocol import ANGLE_PERIOD
from .quirks import QUIRKS
from .scan import scan

if TYPE_CHECKING:
    from ...simulation.base import Simulator


def _simulator(config: BusConfig, path: str | None) -> "Simulator[Any]":
    from ...simulation.ports import NetworkPort, PtyPort
    from .simulator import IsuUnit, SerialSimulator

    mode = config.options["mode"]
    units = [
        IsuUnit(sensor.options["address"], motion_of(sensor), seed=index, rx_low=mode == "ascii")
        for index, sensor in enumerate(config.sensors)
    ]
    return SerialSimulator(units, NetworkPort() if mode == "ascii_triggered" else PtyPort(path or ""))


FAMILY = Family(
    name="isu",
    title="STT ISU, on a serial line or by PWM",
    bus_options=(
        rate_option(1 / ANGLE_PERIOD),
        SIMULATE,
        *SERIAL_OPTIONS,
        Option("baud", int, "The line's speed. The module has only this one.", 9600, choices=(9600,)),
        Option(
            "mode",
            str,
            "Which output to read.",
            "binary",
            choices=("binary", "ascii", "ascii_triggered", "pwm"),
            uses=Use.CONNECT | Use.SIM,
        ),
    ),
    sensor_options=(ADDRESS, *sensor_options()),
    device=Isu,
    addressing=("address",),
    driver=IsuDriver,
    actions=ACTIONS,
    simulator=_simulator,
    quirks=QUIRKS,
    inferences=INFERENCES,
    scan=scan,
    scan_turn=ScanTurn.WEAKLY_CHECKED,
    example="--port /dev/ttyUSB0",
    scan_advice="check power and the level shifter",
)
