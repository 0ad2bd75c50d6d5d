"""What the frames on a GEMAC's reply ID say. The driver, the Python API and `decode` all feed this."""

import math

from ...bus.receiver import CONFLICT, WRONG_LENGTH, Dropped, Outcome, Receiver
from ...core.errors import BadReplyError, TwinError
from ...core.readings import Reading, Status
from ...links.can.link import Frame
from ...links.can.logs.frame import LoggedFrame
from .protocol import ANGLE_LENGTHS, REZEROING, WRITE, Code, StatusBits, decode_angles, decode_values

# As plain numbers: these are tested on every frame, and enums are slow.
_DEFAULT_PARAM, _EEPROM_ERROR = int(StatusBits.DEFAULT_PARAM), int(StatusBits.EEPROM_ERROR)
#: After these, the angle or the counter may be anything.
_RESTARTING = REZEROING | {Code.CYCLE_TIME + WRITE, Code.CYCLIC_MODE + WRITE}
#: Nobody swaps a sensor in fewer seconds, so two serial numbers within this time are twins.
SHORTEST_SWAP = 1.5

_COUNTER_JUMPS = Dropped("the counter jumps", needs_check=True)


class GemacReceiver(Receiver[Frame | LoggedFrame]):
    def __init__(self) -> None:
        super().__init__()
        #: Angle frames give nothing until this is set, since six bytes can be one angle or two.
        self.axes = 0
        #: The status byte of the last frame.
        self.status = _DEFAULT_PARAM
        #: Clearing CmdParamError clears EEPROMError too, so it is remembered here.
        self.eeprom_error = False
        #: One reboot gives several signs.
        self.reboot_signs = self.lost_frames = 0
        #: In seconds. Until a reply tells it, it is taken to be the shortest.
        self._cycle_time = 0.001
        self._counter: int | None = None
        self._serial_numbers: tuple[int, ...] = ()
        self._counted_at = self._identified_at = self._twins_until = -math.inf

    def take(self, frame: Frame | LoggedFrame, now: float) -> Outcome:
        data = frame.data
        if len(data) < 2 or (not data[0] and len(data) not in ANGLE_LENGTHS):
            return WRONG_LENGTH
        if data[0]:
            self._take_reply(data, now)
        elif data[1] & ~self.status & _DEFAULT_PARAM:  # The factory's settings are back, and no boot-up was heard.
            self._note_reboot()
        self.status = data[1]
        if self.status & _EEPROM_ERROR:
            self.eeprom_error = True
        return self._take_angles(frame, now) if self.axes and not data[0] else None

    def refuse_conflict(self, place: str, now: float) -> None:
        if now < self._twins_until:
            raise TwinError(place, *self._serial_numbers)
        super().refuse_conflict(place, now)

    def _take_angles(self, frame: Frame | LoggedFrame, now: float) -> Outcome:
        try:
            degrees, status, counter = decode_angles(frame.data, self.axes)
        except BadReplyError:
            return WRONG_LENGTH
        step, elapsed = 1, now - self._counted_at
        if counter is not None:
            step = 1 if self._counter is None else (counter - self._counter) % 0x10000
            self._counter, self._counted_at = counter, now
        if self.eeprom_error:
            status |= Status.MEMORY_ERROR
        outcome = self.screen(Reading(frame.stamp_ns, degrees, status, frame.data[1]), now, in_turn=step == 1)
        if step > 1 and step > (elapsed + 1.0) / self._cycle_time + 2:
            return _COUNTER_JUMPS
        self.lost_frames += max(step - 1, 0)
        return CONFLICT if now < self._twins_until else outcome

    def _take_reply(self, data: bytes, now: float) -> None:
        code = data[0]
        if code == Code.BOOT:
            self.eeprom_error &= len(data) < 8
            self._note_reboot()
        elif code in (Code.SAVE, Code.LOAD) and not data[1] & StatusBits.CMD_PARAM_ERROR:
            self.eeprom_error = False
        elif code == Code.CYCLE_TIME and len(data) == 4:
            self._cycle_time = max(decode_values(data)[0], 1) / 1000
        elif code == Code.SERIAL and len(data) == 8:
            self._note_serial_number(decode_values(data)[0], now)
        if code in _RESTARTING:
            self._restart()

    def _note_serial_number(self, number: int, now: float) -> None:
        if self._serial_numbers[-1:] not in ((), (number,)):
            self.eeprom_error = False
            self._restart()
            if now - self._identified_at < SHORTEST_SWAP:
                self._twins_until = now + SHORTEST_SWAP
        if self._serial_numbers[-1:] != (number,):
            self._serial_numbers = (*self._serial_numbers[-1:], number)
        self._identified_at = now

    def _note_reboot(self) -> None:
        self.reboot_signs += 1
        self._restart()

    def _restart(self) -> None:
        self._counter, self._cycle_time = None, 0.001
        self.conflicts.restart()
