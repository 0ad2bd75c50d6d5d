"""Moves a GEMAC to other IDs or another bit rate: only to IDs that are free, and wholly or not at all."""

import contextlib
from collections import Counter
from collections.abc import Callable, Iterator

from ...bus.sensor import Sensor
from ...core.errors import CommunicationError, DeviceError, InclinometerError, InvalidValueError, NoReplyError
from ...links.can.link import CanId, Frame
from . import protocol
from .managed import ManagedGemac, Pair, Undo
from .protocol import Code

_Sensor = Sensor[ManagedGemac]

#: Seconds for which the new IDs are heard before anything is sent on them, and for which a reply is awaited.
_LISTEN_TIME, _REPLY_TIME = 1.1, 0.1


def refuse_taken_ids(sensor: _Sensor, new: Pair, sync: Callable[[], None]) -> None:
    """A GEMAC may be silent until it is asked. `sync` sends the frame that makes every one show its reply ID."""
    channel = sensor.device.channel
    unheard = set(new) - {channel.request_id, channel.reply_id}
    own_number, answers = int(sensor.unit.expected), Counter[tuple[CanId, int]]()
    taken: list[CanId] = []

    def overhear(frame: Frame) -> None:
        data = frame.data
        is_request = len(data) == 1 or data == bytes(8)  # A PLC may be waiting for this very sensor.
        if frame.id in unheard and not (frame.id == new[0] and is_request):
            taken.append(frame.id)
        if len(data) == 8 and data[0] == Code.SERIAL and (number := protocol.decode_values(data)[0]) != own_number:
            answers[frame.id, number] += 1

    def wait(seconds: float) -> None:
        channel.wait(lambda: bool(taken), seconds + channel.link.latency)
        if taken:
            raise InvalidValueError(
                f"{taken[0]} is in use by another device on this bus: choose other IDs, or unplug it"
            )

    with channel.link.monitoring(overhear):
        if unheard:
            wait(_LISTEN_TIME)
            sync()
            wait(_REPLY_TIME)
        for can_id in new:
            answers.clear()
            for _ in range(2):  # One answer could be to another master's question.
                channel.post(bytes([Code.SERIAL]), can_id)
                wait(_REPLY_TIME)
            if 2 in answers.values():
                taken.append(can_id)
        wait(0.0)


@contextlib.contextmanager
def undone_on_failure(sensor: _Sensor, new_pair: Pair | None = None) -> Iterator[Undo]:
    """Set `may_be_stored` before a request that stores. After a failure, the gate calls `undo_failed_change`."""
    device, unit = sensor.device, sensor.unit.expected
    old_pair, stored = (device.channel.request_id, device.channel.reply_id), device.stored_bit_rate
    bit_rate = stored[1] if stored and stored[0] == unit else device.read_bit_rate()
    undo = Undo(unit, device.read_ids(), bit_rate, old_pair, new_pair or old_pair)
    try:
        yield undo
    except InclinometerError:
        device.undo, device.stored_bit_rate = undo, stored
        raise


def store_and_follow(sensor: _Sensor, undo: Undo) -> None:
    """Save, reboot, and follow the sensor to its new IDs."""
    device, (request, reply) = sensor.device, undo.new_pair
    undo.may_be_stored = True
    with contextlib.suppress(CommunicationError):  # The reboot shows what was stored.
        device.save()
    with contextlib.suppress(NoReplyError):
        device.reset(request, reply)
    try:
        device.read_serial()
    except CommunicationError as error:
        raise DeviceError(f"no answer on {request} and {reply}, so the old IDs are kept: try again") from error


def undo_failed_change(sensor: _Sensor) -> None:
    """Else the new values would wait in the sensor, for the next save or reboot."""
    device, undo = sensor.device, sensor.device.undo
    if undo and undo.serial_number != sensor.unit.expected:
        device.channel.move(*undo.old_pair)
        device.undo = undo = None
    if undo is None or not _find(device, undo):
        return
    device.overwrite_ids(undo.ids)
    device.write_bit_rate(undo.bit_rate)
    try:
        if undo.may_be_stored:
            device.apply_settings(sensor.settings.owed)
            sensor.budget.spend("the IDs and the bit rate", stored=True)
            device.save()
    except DeviceError:  # Its EEPROM has failed, or has been tried often enough. It is read where it is.
        sensor.options |= protocol.options_for(device.channel.request_id, device.channel.reply_id)
    else:
        if (device.channel.request_id, device.channel.reply_id) != undo.old_pair:
            device.reset(*undo.old_pair)
    device.undo = None


def _find(device: ManagedGemac, undo: Undo) -> bool:
    """Whether the unit answers, on its old IDs or on the new ones. The channel is left where it does."""
    for pair in dict.fromkeys((undo.old_pair, undo.new_pair)):
        device.channel.move(*pair)
        with contextlib.suppress(NoReplyError):
            if device.identify().serial_number == undo.serial_number:
                return True
    device.channel.move(*undo.old_pair)
    return device.identify().serial_number == undo.serial_number  # The gate must not find it after all.
