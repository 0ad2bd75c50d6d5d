"""The CANopen family's options and parts."""

from typing import TYPE_CHECKING, Any

from ...bus.config import BusConfig
from ...core.options import Option, Use
from ...links.options import CAN_OPTIONS
from ..family import INVERT_Y, SIMULATE, Family, rate_option, sensor_options
from .actions import ACTIONS
from .decode import decode_log
from .device import Cia410
from .driver import CanopenDriver
from .inferences import INFERENCES
from .quirks import QUIRKS
from .scan import scan
from .stack.protocol import DEFAULT_NODE_ID

if TYPE_CHECKING:
    from ...simulation.base import Simulator

_UNSCANNED = Use.CONNECT | Use.SIM
_LAYOUT = _UNSCANNED | Use.DECODE


def _simulator(config: BusConfig, path: str | None) -> "Simulator[Any]":
    from ...simulation.can import BusSimulator, SlcanSimulator
    from ...simulation.ports import PtyPort
    from .simulator.unit import units_for

    return BusSimulator(units_for(config)) if path is None else SlcanSimulator(units_for(config), PtyPort(path))


FAMILY = Family(
    name="canopen",
    title="CANopen inclinometers (CiA 410)",
    bus_options=(
        rate_option(50.0),
        SIMULATE,
        *CAN_OPTIONS,
        Option(
            "mode",
            str,
            "What starts a reading: the sensor's timer, our SYNC, another master, or our SDO request.",
            "cyclic",
            choices=("cyclic", "sync", "listen", "poll"),
            uses=_UNSCANNED,
        ),
    ),
    sensor_options=(
        Option("node_id", int, "The sensor's node ID.", DEFAULT_NODE_ID, limits=(1, 127), uses=_LAYOUT | Use.SCAN),
        Option("axes", int, "How many axes it has; 0 asks it.", 0, choices=(0, 1, 2), uses=_LAYOUT),
        Option(
            "angle_definition",
            str,
            "What a two-axis sensor means by its slopes. auto asks a known make, and else is perpendicular.",
            "auto",
            choices=("auto", "perpendicular", "euler"),
            uses=_LAYOUT,
        ),
        Option("resolution_deg", float, "One step of a slope; 0 asks the sensor.", 0.0, "deg", (0, 1), uses=_LAYOUT),
        Option(
            "pdo_id",
            int,
            "For mode listen and for logs: the CAN ID of the PDO; 0 is 0x180 plus node_id.",
            0,
            limits=(0, 0x1FFFFFFF),
            hexadecimal=True,
            uses=_LAYOUT,
        ),
        Option(
            "pdo_mapping",
            str,
            "For mode listen and for logs: the PDO's parts, as in 'temperature16 x16 y16'. Empty: 16 bits an axis.",
            "",
            uses=_LAYOUT,
        ),
        INVERT_Y,
        *sensor_options(),
    ),
    device=Cia410,
    addressing=("node_id",),
    driver=CanopenDriver,
    actions=ACTIONS,
    simulator=_simulator,
    scan=scan,
    example="--channel can0 --node-id 10",
    scan_advice="check power, the bit rate and the 120 ohm terminators",
    has_temperature=True,
    quirks=QUIRKS,
    inferences=INFERENCES,
    decoder=decode_log,
)
