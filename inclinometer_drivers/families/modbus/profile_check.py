"""Whether a profile is the sensor's own. A good CRC does not show that, since other makes answer the same reads."""

import contextlib
import time

from ...core.errors import DeviceError, NoReplyError
from ...core.plausibility import Plausibility, Verdict
from ...core.readings import Status, Vector
from ...core.vectors import degrees_between
from .profile import Blocks, Profile, plus, spans_of, values_in, vector_in
from .registers import Registers

#: A look-alike's angles fit if they are this near to the acceleration. It leaves room for shaking.
_FITTING_DEG = 10.0


class ProfileCheck:
    def __init__(self, profile: Profile, registers: Registers) -> None:
        self._profile, self._registers = profile, registers
        self.restart()

    def restart(self) -> None:
        """Take nothing for proved, since another unit may answer now."""
        self._plausibility = Plausibility()
        #: The other profile that the registers fitted, when that was last tried.
        self.look_alike: Profile | None = None
        self._has_signature_of: dict[str, bool] = {}

    @property
    def verdict(self) -> Verdict:
        return self._plausibility.verdict

    @property
    def is_passed(self) -> bool:
        return self._plausibility.verdict in (Verdict.AGREES, Verdict.NO_ACCELERATION)

    def require_signature(self) -> None:
        if (signature := self._profile.signature) and not signature.is_in(self._registers.note([signature.span])):
            raise DeviceError(
                f"the device at address {self._registers.client.address} is no {self._profile.model}, since its "
                f"register {signature.span.first} does not hold what that has: check profile"
            )

    def look_again(self, blocks: Blocks, reference: tuple[float, ...]) -> None:
        self._has_signature_of = {}
        if self.is_passed and self.fits_a_look_alike(blocks, reference):
            self._plausibility = Plausibility()

    def judge(self, up: Vector, blocks: Blocks, reference: tuple[float, ...], *, zero_angles: bool) -> Status:
        """For a profile with accelerations. Its angles are not valid until they have agreed with those."""
        acceleration, rates = vector_in(self._profile.acceleration, blocks), vector_in(self._profile.rates, blocks)
        is_blank = zero_angles and acceleration == (0, 0, 0)  # That would fit any map.
        if acceleration and (self.is_passed or is_blank or not self.fits_a_look_alike(blocks, reference)):
            self._plausibility.note(up, acceleration, rates, time.monotonic(), zero_angles=zero_angles)
        if self.is_passed:
            self.look_alike = None
            return Status.OK
        return Status.SENSOR_ERROR if self.verdict is Verdict.IMPOSSIBLE else Status.SETTINGS_ERROR

    def fits_a_look_alike(self, blocks: Blocks, reference: tuple[float, ...]) -> bool:
        fitting = (other for other in self._profile.look_alikes if self._fits(other, blocks, reference))
        self.look_alike = next(fitting, None)
        return self.look_alike is not None

    def _fits(self, other: Profile, blocks: Blocks, reference: tuple[float, ...]) -> bool:
        with contextlib.suppress(NoReplyError):  # A sensor may ignore a read of registers that it lacks.
            blocks = self._registers.completed(blocks, spans_of(other.angles, other.acceleration))
        sent, acceleration = values_in(other.angles, blocks), vector_in(other.acceleration, blocks)
        if not (acceleration and other.can_send(sent)):
            return False
        if not other.signature:
            return degrees_between(other.up(plus(sent, reference)), acceleration) <= _FITTING_DEG
        if other.name not in self._has_signature_of:
            with contextlib.suppress(NoReplyError):
                blocks = self._registers.completed(blocks, [other.signature.span])
            self._has_signature_of[other.name] = other.signature.is_in(blocks)
        return self._has_signature_of[other.name]
