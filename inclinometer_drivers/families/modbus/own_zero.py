"""What the driver knows of the zero that a sensor holds itself, and of the registers that change its angles."""

from ...core.geometry import elevations, wrap
from .profile import Blocks, Profile, values_in


class OwnZero:
    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        #: What the sensor subtracts from each angle. Zeros if it does not say.
        self.reference = (0.0,) * len(profile.angles)
        #: Whether the sensor has shown its reference.
        self.is_readable = False
        #: Whether it holds a zero that a loss of power would undo.
        self.is_unsaved = False
        #: What adds to the true angles to give the sensor's zero, and whether it lies face down there.
        self.offsets, self.face_down = self.reference, False
        self.has_been_read = False
        self._watched: Blocks = {}
        self._lasting = self._state
        self._expects_change = False

    def update(self, references: Blocks, watched: Blocks) -> str:
        """Take in what the sensor holds now. Returns what has changed, if nothing that the driver did explains it."""
        found, explained = self._reference_in(references), self._state
        if self._expects_change or not self.has_been_read:
            explained = found, watched
        elif references and self.is_unsaved and found == self._lasting[0]:  # It has rebooted.
            explained, self.is_unsaved = self._lasting, False
        changes = [f"register {span.first}" for span, data in explained[1].items() if watched.get(span) != data]
        if found != explained[0]:
            changes.append("the zero")
        self._watched, self._expects_change, self.is_readable = watched, False, bool(references)
        self.has_been_read = True
        self._use(found)
        return " and ".join(changes)

    def note_zeroing(self) -> None:
        """Before the first write, since the line may fail after any. The zero may move watched registers too."""
        self._expects_change = True
        if self._profile.save and not self.is_unsaved:
            self.is_unsaved, self._lasting = True, self._state

    def note_saved(self) -> None:
        """A watched register may show that too."""
        self.is_unsaved, self._expects_change = False, True

    @property
    def _state(self) -> tuple[tuple[float, ...], Blocks]:
        return self.reference, self._watched

    def _reference_in(self, blocks: Blocks) -> tuple[float, ...]:
        found = values_in(self._profile.zero_reference, blocks)
        is_usable = found and all(abs(angle) <= 720 for angle in found)  # False for NaN too.
        return found if is_usable else (0.0,) * len(self._profile.angles)

    def _use(self, reference: tuple[float, ...]) -> None:
        self.reference = position = reference
        if self._profile.euler:
            up = self._profile.up(reference)
            position, self.face_down = elevations(up), up[2] < 0
        self.offsets = tuple(round(wrap(-angle), 3) + 0.0 for angle in position)
