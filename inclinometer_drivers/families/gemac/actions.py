"""Reboots a GEMAC, stores its settings, and gives it other IDs or another bit rate."""

import contextlib
from collections.abc import Iterator

from ...bus.actions import Action, Argument
from ...bus.changes import changing
from ...bus.sensor import Sensor
from ...core.errors import DeviceError, InclinometerError, InvalidValueError
from ...core.options import Option
from ...links.can.link import CanId
from ...links.can.opening import check_bitrate
from .. import actions
from . import addressing, protocol
from .device import BIT_RATE
from .driver import GemacDriver
from .managed import ManagedGemac, Pair, Undo
from .protocol import FACTORY_CYCLE_TIME, FACTORY_IDS

_Sensor = Sensor[ManagedGemac]

_FACTORY_SETTINGS = {
    "zero_offset_deg": 0.0,
    "zero_offset_y_deg": 0.0,
    "filter_type": "critically_damped",
    "filter_cutoff_hz": 2.0,
    "bus_off_recovery": False,
    "cycle_time_ms": 0,
}
_UNDONE_LATER = "a running node undoes it once the sensor answers; after the command, find the sensor with `scan`"


def reset(driver: GemacDriver, sensor: _Sensor) -> str:
    return actions.reboot(driver, sensor, sensor.device.reset)


def save(driver: GemacDriver, sensor: _Sensor) -> str:
    with _storing(driver, sensor):
        sensor.device.save()
        sensor.settings.note_saved()
    cycle = sensor.settings.held.get("cycle_time_ms")
    remark = f", so from power-up it sends every {cycle} ms" if cycle else ""
    return f"the settings are stored in the sensor's EEPROM{remark}"


def restore_defaults(driver: GemacDriver, sensor: _Sensor) -> str:
    device, shares_bus = sensor.device, len(driver.sensors) > 1
    with _storing(driver, sensor):
        if not shares_bus:
            _refuse_taken_ids(driver, sensor, FACTORY_IDS[:2])
        sensor.settings.owe(_FACTORY_SETTINGS)
        with addressing.undone_on_failure(sensor, None if shares_bus else FACTORY_IDS[:2]) as undo:
            undo.may_be_stored = True
            if shares_bus:  # The sensor's own function for this would store the factory's IDs too.
                device.apply_settings(_FACTORY_SETTINGS)
                device.write_cycle_time(FACTORY_CYCLE_TIME)
                device.save()
            else:
                device.stored_bit_rate = None
                device.load_defaults()
                if undo.ids != FACTORY_IDS:
                    addressing.store_and_follow(sensor, undo)
                    driver.options["sync_id"] = FACTORY_IDS[2].number
        sensor.options |= protocol.options_for(*undo.new_pair)
        sensor.settings.wanted = {}
        sensor.start_afresh()
    if shares_bus:
        return "the factory settings are back, but for the IDs and bit rate: this bus has other sensors"
    return f"the factory settings are back: put {_lines(sensor, FACTORY_IDS[2])} in your config"


def set_baud(driver: GemacDriver, baud: int, parity: str = "", stop_bits: int = 0) -> str:
    if parity or stop_bits:
        raise InvalidValueError("give baud alone: CAN has no parity or stop bits")
    if BIT_RATE.parse(baud):
        check_bitrate(driver.link.interface, baud)
    with _storing(driver, *driver.sensors), contextlib.ExitStack() as stack:
        # What a sensor reads back may be the rate in use, so only a rate that we stored is known to be stored.
        for sensor in driver.sensors:
            if sensor.device.stored_bit_rate != (sensor.unit.expected, baud):
                _store_bit_rate(sensor, baud, stack.enter_context(addressing.undone_on_failure(sensor)))
    if not baud:
        return "the settings are stored. From its next reboot or reset, each sensor detects the bit rate by itself"
    channel = driver.link.name
    host = f"run `sudo ip link set {channel} down && sudo ip link set {channel} up type can bitrate {baud}`"
    cure = host if driver.link.interface == "socketcan" else f"set bitrate to {baud}"
    return f"{baud} bit/s is stored, with the other settings. It starts at the next reboot or reset; then {cure}"


def set_can_ids(
    driver: GemacDriver, sensor: _Sensor, request_id: int, reply_id: int, sync_id: int, extended: bool
) -> str:
    only_sync = sync_id and not (request_id or reply_id)
    ours = sensor.options["extended_ids"] if only_sync else extended
    request = protocol.id_of(request_id or sensor.options["request_id"], ours).check("request_id")
    reply = protocol.id_of(reply_id or sensor.options["reply_id"], ours).check("reply_id")
    sync = protocol.id_of(sync_id, extended).check("sync_id") if sync_id else None
    others = [other for other in driver.sensors if other is not sensor]
    for other in others:
        if clash := {other.device.channel.request_id, other.device.channel.reply_id} & {request, reply, sync}:
            raise InvalidValueError(f"{clash.pop()} is in use by {other.name}; choose another ID")
    with changing(driver, sensor):
        before = sensor.device.read_ids()
        sync = sync or before[2]
        if len({request, reply, sync}) < 3:
            raise InvalidValueError("request_id, reply_id and sync_id must all differ")
        in_use = sensor.device.channel.request_id, sensor.device.channel.reply_id, before[2]
        if not (request, reply, sync) == before == in_use:
            _refuse_taken_ids(driver, sensor, (request, reply))
            with _storing(driver, sensor), addressing.undone_on_failure(sensor, (request, reply)) as undo:
                sensor.device.write_ids(request, reply, sync)
                addressing.store_and_follow(sensor, undo)
                if sensor.device.read_ids() != (request, reply, sync):
                    raise DeviceError("the sensor has rebooted without the new IDs: try again")
                sensor.settings.note_saved()
                sensor.options |= protocol.options_for(request, reply)
        if all(its_id.number == sync.number for its_id in map(driver.sync_id_of, others) if its_id):
            driver.options["sync_id"] = sync.number
    return f"the sensor has its new IDs: put {_lines(sensor, sync)} in your config"


@contextlib.contextmanager
def _storing(driver: GemacDriver, *sensors: _Sensor) -> Iterator[None]:
    """Around a write to EEPROM, which must not store the timing that a node has set for its own run."""
    try:
        with changing(driver, *sensors):
            for sensor in sensors:
                driver.stop(sensor)
                if timing := sensor.device.lent_timing:  # That node goes on by polling.
                    sensor.device.write_timing(timing)
                sensor.budget.refill()
            yield
    except InclinometerError as error:
        if any(sensor.device.undo and not sensor.settings.owed for sensor in sensors):
            error.args = (f"{error}. The change may be half made: {_UNDONE_LATER}",)
        raise


def _refuse_taken_ids(driver: GemacDriver, sensor: _Sensor, new: Pair) -> None:
    """Those IDs may belong to a device that this driver does not read."""
    addressing.refuse_taken_ids(sensor, new, lambda: driver.send_sync(sensor.device.read_ids()[2]))


def _store_bit_rate(sensor: _Sensor, bit_rate: int, undo: Undo) -> None:
    device = sensor.device
    before = device.read_bit_rate()
    device.write_bit_rate(bit_rate)
    if device.read_bit_rate() not in (bit_rate, before):
        raise DeviceError(f"{sensor.name or 'the sensor'} did not take the bit rate; try again")
    undo.may_be_stored = True
    device.save()
    device.stored_bit_rate = sensor.unit.expected, bit_rate
    sensor.settings.note_saved()


def _lines(sensor: _Sensor, sync: CanId) -> str:
    label, options = f"{sensor.name}." if sensor.name else "", sensor.options
    lines = [f"`{label}{name}: 0x{options[name]:X}`" for name in ("request_id", "reply_id")]
    lines.append(f"`{label}extended_ids: {str(options['extended_ids']).lower()}`")
    return f"{', '.join(lines)} and `sync_id: 0x{sync.number:X}`"


def _id_argument(name: str, default: int | None = None) -> Argument:
    description = "The new ID; 0 keeps the present one. Add 0x80000000 to make this one a 29-bit ID."
    return Argument(Option(name, int, description, default, limits=protocol.ID_LIMITS, hexadecimal=True), name.upper())


ACTIONS = (
    *actions.ZERO_ACTIONS,
    actions.reset(reset),
    actions.save(save),
    actions.restore_defaults(restore_defaults),
    actions.set_baud(set_baud, "500000"),
    Action(
        "set_can_ids",
        "Store new CAN IDs, and reboot the sensor so that it uses them.",
        set_can_ids,
        "inclinometer_drivers/SetCanIds",
        (
            _id_argument("request_id"),
            _id_argument("reply_id"),
            _id_argument("sync_id", 0),
            Argument(
                Option("extended", bool, "Whether the new IDs have 29 bits or 11. Default: as they are.", False),
                flags=("--new-extended-ids", "--new-standard-ids"),
                follows="extended_ids",
            ),
        ),
        example="0x310 0x311",
    ),
)
