"""Reboots a GEMAC, stores its settings, and gives it other IDs or another bit rate."""

import contextlib
from collections.abc import Iterator

from ...bus.actions import Action, Argument
from ...bus.changes import changing
from ...bus.sensor import Sensor
from ...core.errors import CommunicationError, DeviceError, InvalidValueError, NoReplyError
from ...core.options import Option
from ...links.can.link import CanId
from ...links.can.opening import check_bitrate
from .. import actions
from .device import BIT_RATE
from .driver import GemacDriver
from .managed import ManagedGemac
from .protocol import FACTORY_IDS

_Sensor = Sensor[ManagedGemac]


def reset(driver: GemacDriver, sensor: _Sensor) -> str:
    return actions.reboot(driver, sensor, sensor.device.reset)


def save(driver: GemacDriver, sensor: _Sensor) -> str:
    with _storing(driver, sensor):
        sensor.device.save()
    return "the settings are stored in the sensor's EEPROM"


def restore_defaults(driver: GemacDriver, sensor: _Sensor) -> str:
    device, shares_bus = sensor.device, len(driver.sensors) > 1
    with _storing(driver, sensor):
        device.stored_bit_rate = None
        if shares_bus:
            device.load_defaults_but_ids()
        else:
            ids = device.read_ids()
            device.load_defaults()
            if ids != FACTORY_IDS:
                _store_ids(sensor, *FACTORY_IDS[:2])
                driver.options["sync_id"] = FACTORY_IDS[2].number
        sensor.settings.wanted = {}
        sensor.start_afresh()
    if shares_bus:
        return "the factory settings are back, but for the IDs and bit rate: this bus has other sensors"
    return f"the factory settings are back: request_id {FACTORY_IDS[0]}, reply_id {FACTORY_IDS[1]}"


def set_baud(driver: GemacDriver, baud: int, parity: str = "", stop_bits: int = 0) -> str:
    if parity or stop_bits or not baud:
        raise InvalidValueError("give baud alone: CAN has no parity or stop bits")
    check_bitrate(driver.link.interface, BIT_RATE.parse(baud))
    with changing(driver, *driver.sensors):
        for sensor in driver.sensors:
            _store_bit_rate(driver, sensor, baud)
    channel = driver.link.name
    host = f"run `sudo ip link set {channel} down && sudo ip link set {channel} up type can bitrate {baud}`"
    cure = host if driver.link.interface == "socketcan" else f"set bitrate to {baud}"
    return f"{baud} bit/s is stored, with the other settings. It starts at the next reboot or reset; then {cure}"


def set_can_ids(
    driver: GemacDriver, sensor: _Sensor, request_id: int, reply_id: int, sync_id: int, extended: bool
) -> str:
    only_sync = sync_id and not (request_id or reply_id)
    ours = sensor.options["extended_ids"] if only_sync else extended
    request = CanId(request_id or sensor.options["request_id"], ours).check("request_id")
    reply = CanId(reply_id or sensor.options["reply_id"], ours).check("reply_id")
    sync = CanId(sync_id, extended).check("sync_id") if sync_id else None
    others = [other for other in driver.sensors if other is not sensor]
    for other in others:
        if clash := {other.device.channel.request_id, other.device.channel.reply_id} & {request, reply, sync}:
            raise InvalidValueError(f"{clash.pop()} is in use by {other.name}; choose another ID")
    with changing(driver, sensor):
        before = sensor.device.read_ids()
        sync = sync or before[2]
        in_use = sensor.device.channel.request_id, sensor.device.channel.reply_id, before[2]
        if not (request, reply, sync) == before == in_use:
            with _storing(driver, sensor):
                sensor.device.write_ids(request, reply, sync)
                _store_ids(sensor, request, reply)
                if sensor.device.read_ids() != (request, reply, sync):
                    raise DeviceError("the sensor has rebooted without the new IDs: try again")
        if all(other.device.read_ids()[2].number == sync.number for other in others if other.attached):
            driver.options["sync_id"] = sync.number
    ids = f"request_id {request}, reply_id {reply}, extended_ids {str(ours).lower()} and sync_id {sync}"
    return f"the sensor now has {ids}; put them in your config"


@contextlib.contextmanager
def _storing(driver: GemacDriver, sensor: _Sensor) -> Iterator[None]:
    """Around a write to EEPROM, which must not store the streaming mode that is only ours."""
    with changing(driver, sensor):
        driver.stop(sensor)
        yield
        sensor.settings.note_saved()


def _store_bit_rate(driver: GemacDriver, sensor: _Sensor, bit_rate: int) -> None:
    """What a sensor reads back may be the rate in use, so only a rate that we stored is known to be stored."""
    device = sensor.device
    if device.stored_bit_rate == (sensor.unit.expected, bit_rate):
        return
    with _storing(driver, sensor):
        device.stored_bit_rate, before = None, device.read_bit_rate()
        device.write_bit_rate(bit_rate)
        if device.read_bit_rate() not in (bit_rate, before):
            raise DeviceError(f"{sensor.name or 'the sensor'} did not take the bit rate; try again")
        device.save()
        device.stored_bit_rate = sensor.unit.expected, bit_rate


def _store_ids(sensor: _Sensor, request: CanId, reply: CanId) -> None:
    """Save, reboot, and follow the sensor to the IDs that it then answers on."""
    device, channel = sensor.device, sensor.device.channel
    old = channel.request_id, channel.reply_id
    with contextlib.suppress(CommunicationError):  # The reboot shows what was stored.
        device.save()
    try:
        with contextlib.suppress(NoReplyError):
            device.reset(request, reply)
        device.read_serial()
    except CommunicationError as error:
        channel.move(*old)
        raise DeviceError(f"no answer on {request} and {reply}, so the old IDs are kept: try again") from error
    finally:
        ids = channel.request_id, channel.reply_id
        sensor.options |= {"request_id": ids[0].number, "reply_id": ids[1].number, "extended_ids": ids[0].extended}


def _id_argument(name: str, default: int | None = None) -> Argument:
    description = "The new ID; 0 keeps the present one."
    return Argument(Option(name, int, description, default, limits=(0, 0x1FFFFFFF), hexadecimal=True), name.upper())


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
