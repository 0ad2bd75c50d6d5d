"""What the frames on a GEMAC's IDs say. The driver, the Python API and `decode` all feed this."""

import math
from collections import defaultdict, deque

from ...bus.receiver import CONFLICT, WRONG_LENGTH, Dropped, Outcome, Receiver
from ...core.errors import BadReplyError, TwinError
from ...core.findings import Finding, Level
from ...core.readings import Reading, Status
from ...links.can.link import Frame
from ...links.can.logs.frame import LoggedFrame
from . import protocol
from .protocol import ANGLE_LENGTHS, RETIMING, REZEROING, Code, StatusBits

#: Nobody swaps a sensor in fewer seconds, so two serial numbers within this time are twins.
SHORTEST_SWAP = 1.5
#: Seconds for which a request can still be answered, and the most requests of one kind that are remembered.
_LATEST_REPLY, _MOST_OPEN_REQUESTS = 3.0, 256
#: This many frames out of turn are a conflict, if none comes more than this many seconds after the one before it.
_SIGNS_OF_CONFLICT, _SIGN_MEMORY = 4, 3.0
#: Lost frames are shown for this many seconds. They are a warning from this number and this share on.
_LOSS_SHOWN, _MANY_LOST, _LARGE_SHARE_LOST = 10.0, 3, 0.01
#: Requests that overlap for long grow old too. Their replies, which prove no conflict, come within this many seconds.
_LONGEST_BACKLOG = 0.4
_SHORTEST_CYCLE = 0.001
# As plain numbers: these are tested on every frame, and enums are slow.
_DEFAULT_PARAM, _EEPROM_ERROR = int(StatusBits.DEFAULT_PARAM), int(StatusBits.EEPROM_ERROR)

_OUT_OF_TURN = Dropped("nobody asked for it", needs_check=True, is_malformed=True)
_LATE = Dropped("its request is too old")
_REPEATED = Dropped("repeated frame", is_malformed=True)


class GemacReceiver(Receiver[Frame | LoggedFrame]):
    """A sensor sends one reply for each request, its boot-up message, and cyclic frames that count up.

    Any other frame on its reply ID is out of turn. It may be another device's, so nothing in it is believed.
    """

    def __init__(self) -> None:
        super().__init__()
        #: Angle frames give nothing until this is set, since six bytes can be one angle or two.
        self.axes = 0
        #: Whether `note_request` is told of every sync frame. If not, any angle frame may answer one.
        self.hears_syncs = False
        #: The status byte of the last frame.
        self.status = _DEFAULT_PARAM
        #: Clearing CmdParamError clears EEPROMError too, so it is remembered here.
        self.eeprom_error = False
        #: Whether the counter of the last reading shows that no reboot came before it.
        self.is_counted = False
        #: One reboot gives several signs.
        self.reboot_signs = self.lost_frames = 0
        self._requests: dict[int, deque[float]] = defaultdict(lambda: deque(maxlen=_MOST_OPEN_REQUESTS))
        self._hears_requests, self._excused_until = False, -math.inf
        self._counter: int | None = None
        self._last_angles = b""
        self._serial_numbers: tuple[int, ...] = ()
        self._signs = self._lately_lost = self._lately_counted = 0
        self._sign_at = self._lost_at = self._counted_at = self._identified_at = self._twins_until = -math.inf
        self._forget_timing()

    def note_request(self, data: bytes, now: float) -> None:
        """For each frame on the request ID, whoever sends it. A sync frame counts as a poll."""
        if data and not data.startswith(protocol.RESET):
            self._requests[data[0]].append(now)
            if data[0] in RETIMING:
                self._may_stream = True

    def take(self, frame: Frame | LoggedFrame, now: float) -> Outcome:
        data = frame.data
        if len(data) >= 2 and data[0]:
            return self._take_reply(data, now)
        try:
            degrees, status, counter = protocol.decode_angles(data, self.axes)
        except BadReplyError:
            if self.axes or len(data) not in ANGLE_LENGTHS:
                return WRONG_LENGTH
            self._answers_a_request(0, now)
            return None
        last, self._last_angles = self._last_angles, data
        if not self._is_in_turn(counter if self._may_stream else None, now):
            is_repeat = data == last and counter is not None and self._may_stream
            return _REPEATED if is_repeat else self._note_out_of_turn(now)
        if data[1] != self.status or self.eeprom_error or data[1] & _EEPROM_ERROR:
            if data[1] & ~self.status & _DEFAULT_PARAM:  # The factory's settings are back, and no boot-up was heard.
                self._note_reboot()
            self._note_status(data[1])
            if self.eeprom_error:
                status |= Status.MEMORY_ERROR
        outcome = self.screen(Reading(frame.stamp_ns, degrees, status, data[1]), now)
        return CONFLICT if now < self._twins_until or (self._signs and self._is_shared(now)) else outcome

    def note_gap(self) -> None:
        """Frames have been missed, or their times are not known, so the next one follows on from nothing."""
        self._counter = None
        self.conflicts.restart()

    def findings(self, now: float) -> list[Finding]:
        lost, counted = self._lately_lost, self._lately_counted
        if now - self._lost_at > _LOSS_SHOWN:
            return []
        if lost < max(_MANY_LOST, _LARGE_SHARE_LOST * counted):
            return [Finding(Level.OK, f"{lost} of the last {counted} frames were lost")]
        cure = "check the terminators, the load of the bus and that of the CPU"
        return [Finding(Level.WARN, f"{lost} of the last {counted} frames were lost: {cure}")]

    def refuse_conflict(self, place: str, now: float) -> None:
        if now < self._twins_until:
            raise TwinError(place, *self._serial_numbers)
        if self._is_shared(now):
            raise TwinError(place, sign="frames keep coming that nobody asked for")
        super().refuse_conflict(place, now)

    # Angles

    def _is_in_turn(self, counter: int | None, now: float) -> bool:
        self.is_counted = False
        if counter is not None:
            before, counted_at = self._counter, self._counted_at
            self._counter, self._counted_at = counter, now
            if before is None:
                return True
            if step := (counter - before) % 0x10000:  # A polled reply repeats the counter.
                if step > 1:
                    if step > (now - counted_at + 1.0) / self._cycle_time + 2:
                        return False
                    self._count_lost(step - 1, now)
                self._lately_counted += step
                self.is_counted = True
                return True
        return self._answers_a_request(0, now) or not (self._hears_requests and self.hears_syncs)

    def _count_lost(self, lost: int, now: float) -> None:
        if now - self._lost_at > _LOSS_SHOWN:
            self._lately_lost = self._lately_counted = 0
        self.lost_frames += lost
        self._lately_lost += lost
        self._lost_at = now

    # Other replies

    def _take_reply(self, data: bytes, now: float) -> Dropped | None:
        code = data[0]
        if code == Code.SERIAL and len(data) == 8:
            self._note_serial_number(protocol.decode_values(data)[0], now)
        if self._answers_a_request(code, now):
            self._hears_requests = True
        elif protocol.announced_id(data):
            self.eeprom_error = False
            self._note_reboot()
        elif self._hears_requests:
            return self._note_out_of_turn(now)
        if code in (Code.SAVE, Code.LOAD) and not data[1] & StatusBits.CMD_PARAM_ERROR:
            self.eeprom_error = False
        elif code == Code.CYCLIC_MODE and len(data) == 3:
            self._may_stream = bool(data[2])
        elif code == Code.CYCLE_TIME and len(data) == 4:
            self._cycle_time = max(protocol.decode_values(data)[0] / 1000, _SHORTEST_CYCLE)
        if code in REZEROING:
            self.conflicts.restart()
        if code in RETIMING:
            self._forget_timing()
        self._note_status(data[1])
        return None

    def _note_serial_number(self, number: int, now: float) -> None:
        last = self._serial_numbers[-1:]
        if last != (number,):
            self._serial_numbers = (*last, number)
        if last and last != (number,):
            self.axes, self.eeprom_error, self._signs = 0, False, 0
            self._forget_timing()
            self.conflicts.restart()
            if now - self._identified_at < SHORTEST_SWAP:
                self._twins_until = now + SHORTEST_SWAP
        self._identified_at = now

    # What all frames share

    def _answers_a_request(self, code: int, now: float) -> bool:
        """It takes the latest request, so that one whose reply was lost grows old."""
        requests = self._requests[code]
        if requests and now - requests[-1] >= _LATEST_REPLY:
            requests.clear()
            self._excused_until = now + _LONGEST_BACKLOG
        if not requests:
            return False
        requests.pop()
        return True

    def _note_out_of_turn(self, now: float) -> Dropped:
        if now < self._excused_until:
            return _LATE
        self._signs = self._signs + 1 if now - self._sign_at < _SIGN_MEMORY else 1
        self._sign_at = now
        return CONFLICT if self._is_shared(now) else _OUT_OF_TURN

    def _is_shared(self, now: float) -> bool:
        return self._signs >= _SIGNS_OF_CONFLICT and now - self._sign_at < _SIGN_MEMORY

    def _note_status(self, status: int) -> None:
        self.status = status
        if status & _EEPROM_ERROR:
            self.eeprom_error = True

    def _note_reboot(self) -> None:
        self.reboot_signs += 1
        self._forget_timing()
        self.conflicts.restart()

    def _forget_timing(self) -> None:
        self._counter = None
        self._may_stream, self._cycle_time = True, _SHORTEST_CYCLE
