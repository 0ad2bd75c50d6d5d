"""The nodes that are soaked."""

from typing import Any, NamedTuple

from ..rig import several

REPLACED, REZEROED = "a replacement", "another program's change"


class Case(NamedTuple):
    family: str
    options: dict[str, Any]
    #: How much older than its stamp a right reading can be, in seconds, and one step of it, in degrees.
    age: float
    step: float
    #: What its devices let a driver notice, beyond a reboot.
    events: tuple[str, ...] = (REPLACED, REZEROED)
    #: Without a checksum, wrong readings are counted but do not fail the soak.
    checksummed: bool = True


_RESOLUTIONS = {"s0.resolution_deg": 0.01, "s1.resolution_deg": 0.01}

CASES = {
    # These zeros live in RAM, so a reboot that goes unnoticed shows.
    "gemac": Case("gemac", several("gemac", 2) | {"s0.axes": 1, "s0.zero_offset_deg": 5.0}, 0.3, 0.01),
    "canopen": Case("canopen", several("canopen", 2) | {"s0.axes": 1, "s0.zero_offset_deg": 5.0}, 0.3, 0.01),
    "canopen_listen": Case(
        "canopen",
        several("canopen", 2)
        | {"mode": "listen", "s0.axes": 1, "s1.axes": 2, "s0.zero_offset_deg": 5.0}
        | _RESOLUTIONS,
        0.3,
        0.01,
        events=(),
    ),
    "j1939": Case("j1939", several("j1939", 2) | {"s0.zero_offset_deg": 5.0}, 0.3, 0.01, events=(REPLACED,)),
    "j1939_listen": Case(
        "j1939", several("j1939", 2) | {"listen_only": True, "s0.zero_offset_deg": 5.0}, 0.3, 0.01, events=()
    ),
    "mi": Case("mi", several("mi", 2) | {"baud": 38400}, 0.15, 0.001),
    "isu": Case("isu", several("isu", 2), 0.8, 0.006),
    "isu_ascii": Case("isu", {"sensors": ["s0"], "mode": "ascii"}, 1.1, 0.015, events=(), checksummed=False),
    "ad5": Case("ad5", several("ad5", 2) | {"baud": 115200}, 0.15, 0.04, checksummed=False),
    # Two profiles on one line. The second gives no serial number, so its replacement would go unseen.
    "modbus": Case(
        "modbus",
        several("modbus", 2) | {"baud": 38400, "parity": "none", "s0.profile": "witmotion", "s1.profile": "mi"},
        0.15,
        0.006,
        events=(REZEROED,),
    ),
    "witmotion": Case("witmotion", {"sensors": ["s0"], "s0.zero_offset_deg": 5.0}, 0.4, 0.006, events=(REPLACED,)),
}
