"""The GEMAC family's options and parts."""

from typing import TYPE_CHECKING, Any

from ...bus.config import BusConfig
from ...core.options import Option, Use
from ...links.options import CAN_OPTIONS
from ..family import INVERT_Y, SIMULATE, Family, motion_of, rate_option, sensor_options
from .actions import ACTIONS
from .decode import decode_log
from .device import Gemac
from .driver import GemacDriver
from .inferences import INFERENCES
from .protocol import ID_LIMITS, id_of
from .quirks import QUIRKS
from .scan import scan

if TYPE_CHECKING:
    from ...simulation.base import Simulator


_UNSCANNED = Use.CONNECT | Use.SIM
_EVERYWHERE = Use.CONNECT | Use.SCAN | Use.SIM | Use.DECODE


def _id_option(name: str, description: str, default: int, uses: Use) -> Option:
    return Option(name, int, description, default, limits=ID_LIMITS, hexadecimal=True, uses=uses)


def _simulator(config: BusConfig, path: str | None) -> "Simulator[Any]":
    from ...simulation.ports import PtyPort
    from .simulator import BusSimulator, GemacUnit, SlcanSimulator

    units = []
    for index, sensor in enumerate(config.sensors):
        ids = [id_of(sensor.options[name], sensor.options["extended_ids"]) for name in ("request_id", "reply_id")]
        sync_id = id_of(config.options["sync_id"], config.options["sync_id"] > 0x7FF)
        units.append(GemacUnit(sensor.options["axes"] or 2, ids[0], ids[1], sync_id, motion_of(sensor), 100001 + index))
    return BusSimulator(units) if path is None else SlcanSimulator(units, PtyPort(path))


FAMILY = Family(
    name="gemac",
    title="GEMAC IS1 and IS2, on CAN",
    bus_options=(
        rate_option(50.0),
        SIMULATE,
        *CAN_OPTIONS,
        Option("mode", str, "Who starts a reading.", "cyclic", choices=("cyclic", "poll", "sync"), uses=_UNSCANNED),
        _id_option("sync_id", "The ID of the sync frame, in sync mode.", 0x100, _UNSCANNED),
    ),
    sensor_options=(
        _id_option("request_id", "The ID that the sensor listens to.", 0x300, _EVERYWHERE),
        _id_option("reply_id", "The ID that the sensor sends on.", 0x301, _EVERYWHERE),
        Option(
            "extended_ids",
            bool,
            "Whether both are 29-bit IDs. If only one is, add 0x80000000 to it.",
            False,
            uses=_EVERYWHERE,
        ),
        Option("axes", int, "How many axes it has; 0 asks it.", 0, choices=(0, 1, 2), uses=_UNSCANNED | Use.DECODE),
        INVERT_Y,
        *sensor_options(accuracy_deg=0.15),
    ),
    device=Gemac,
    addressing=("request_id", "reply_id"),
    driver=GemacDriver,
    actions=ACTIONS,
    simulator=_simulator,
    scan=scan,
    example="--channel can0",
    scan_advice="check power and bit rate; for other IDs give --request-id, or power it up during the scan",
    quirks=QUIRKS,
    inferences=INFERENCES,
    decoder=decode_log,
)
