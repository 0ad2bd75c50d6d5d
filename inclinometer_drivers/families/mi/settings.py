"""The MI's table of settings. Every one lives in flash."""

import math
import struct

from ...core.errors import DeviceError
from ...core.options import Setting, Values
from . import protocol
from .protocol import WORD_LIMITS, Register


def decode_settings(data: bytes) -> Values:
    """From the bytes of registers 2 to 6."""
    damping, direction, output_mode = struct.unpack(">3H", data[4:10])
    if len(set(data[:10])) == 1:  # Its damping time would be none that it can have.
        raise DeviceError(
            f"every setting reads {damping:04X}h, as in no working MI: power it off and on, or replace it"
        )
    return {
        "reversed": bool(direction),
        "unsigned_output": bool(output_mode),
        "zero_offset_deg": math.fmod(protocol.decode_degrees(data), 360),
        "damping_ms": damping,
    }


def _switch(name: str, description: str, register: Register, *, reverses: str = "") -> Setting:
    return Setting(
        name,
        bool,
        description,
        stored=True,
        scales_angle=bool(reverses),
        reverses=reverses,
        read=lambda sensor: bool(sensor.read_registers(register)[0]),
        write=lambda sensor, values: sensor.write_register(register, int(values[name])),
    )


SETTINGS = (
    _switch(
        "reversed", "Whether the sensor counts the other way round.", Register.DIRECTION, reverses="zero_offset_deg"
    ),
    _switch(
        "unsigned_output", "Whether it sends 0 to 360 degrees; angle_range rules the topics.", Register.OUTPUT_MODE
    ),
    Setting(
        "zero_offset_deg",
        float,
        "Added to the angle.",
        unit="deg",
        limits=(-360, 360),
        step=0.001,
        period=360,
        zero_sign=1,
        stored=True,
        read=lambda sensor: sensor.read_offset(),
        write=lambda sensor, values: sensor.write_offset(values["zero_offset_deg"]),
    ),
    Setting(
        "damping_ms",
        int,
        "How long the sensor averages for.",
        unit="ms",
        limits=WORD_LIMITS[Register.DAMPING],
        stored=True,
        read=lambda sensor: sensor.read_registers(Register.DAMPING)[0],
        write=lambda sensor, values: sensor.write_register(Register.DAMPING, values["damping_ms"]),
    ),
)
