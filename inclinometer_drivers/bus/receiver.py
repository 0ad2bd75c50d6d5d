"""The shape of the code that turns a sensor's frames into readings, for the node, the API and `decode` alike."""

from abc import ABC, abstractmethod
from typing import Generic, NamedTuple, TypeVar

from ..core.findings import Finding
from ..core.readings import HARMLESS, Reading, Status
from .conflicts import EXPECTED, ConflictDetector, Verdict, conflict_error

F = TypeVar("F")

#: A sensor that doubts its angle still measures it, and a twin's angles must not pass between two such.
_NOT_MEASURED = ~int(HARMLESS | Status.DEGRADED)


class Dropped(NamedTuple):
    """A frame that should have given a reading, and gives none."""

    #: A few words, by which `decode` counts such frames.
    reason: str
    #: Whether a live sensor must pass the gate again before it is believed.
    needs_check: bool = False
    #: Whether it counts as a bad frame, rather than as a lost one.
    is_malformed: bool = False


WRONG_LENGTH = Dropped("wrong length for angles", is_malformed=True)
JUMP = Dropped("the angle jumps")
CONFLICT = Dropped("two devices send as one", needs_check=True)

#: None is for a frame that is not meant to give a reading.
Outcome = Reading | Dropped | None


class Receiver(ABC, Generic[F]):
    """One sensor's frames in, and readings and findings out. It has no I/O, and its times are on any one clock."""

    def __init__(self) -> None:
        self.conflicts = ConflictDetector()

    @abstractmethod
    def take(self, frame: F, now: float) -> Outcome:
        """Give it every frame of the sensor, also while the gate holds readings back."""

    def findings(self, now: float) -> list[Finding]:
        """What the frames have shown to be wrong, beyond the flags on the readings."""
        return []

    def screen(self, reading: Reading, now: float) -> Reading | Dropped:
        """The last step of `take`."""
        if int(reading.status) & _NOT_MEASURED:
            return CONFLICT if self.conflicts.in_conflict(now) else reading
        verdict = self.conflicts.judge(reading.angles_deg, now)
        if verdict is EXPECTED:
            return reading
        if verdict is Verdict.CONFLICT:
            return CONFLICT
        return JUMP if verdict is Verdict.JUMP else reading

    def refuse_conflict(self, place: str, now: float) -> None:
        """For the gate. `place` names the address, as in "the ID 0x18A"."""
        if self.conflicts.in_conflict(now):
            raise conflict_error(place)
