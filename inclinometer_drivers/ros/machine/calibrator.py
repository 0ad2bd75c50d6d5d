"""The tilt node's calibration services, and where their results are kept."""

import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.task import Future
from std_srvs.srv import Trigger

from ...core.errors import InclinometerError
from ...core.findings import Health, Level
from ...machine import calibration, calibration_file, turn
from ...machine.calibration import Averager, CalibrationError, Placements, Pose, Setup
from ...machine.calibration_file import Calibration
from ...machine.inputs import Absence
from ...machine.observations import Angles
from ...machine.tracker import Tracker
from .node import MachineNode

#: After this long the machine may stand anywhere, so the next call of `calibrate_by_turning` is a first one again.
_TURN_TIMEOUT_S = 600.0
_TURN_NOW = "turn the machine by 180° on the spot, let it come to rest, and call calibrate_by_turning again"
#: Tracks and skid-steered wheels measure a turn no better than this.
_TURN_TOLERANCE_DEG = 30.0


class _Rest(NamedTuple):
    """What one call has measured."""

    pose: Pose
    standstills: list[turn.Standstill]
    at: float


class Calibrator:
    """Every calibration starts from the configured mounts, so that repeating one piles nothing up."""

    def __init__(self, node: MachineNode, tracker: Tracker, file_name: str, max_correction_deg: float) -> None:
        self._logger, self._lock, self._tracker = node.get_logger(), node.lock, tracker
        self._configured, self.max_correction_deg = tracker.placements, max_correction_deg
        # Unlike Path.expanduser, this does not raise for an unknown user.
        self._path = Path(os.path.expanduser(file_name)).absolute() if file_name else None  # noqa: PTH111
        #: What each input says about itself now.
        self._setups: dict[str, Setup] = {}
        self._calibration: Calibration | None = None
        if self._path:
            self._load(self._path, is_relative=not file_name.startswith(("/", "~")))
        self._averager: Averager | None = None
        self._averaged = Future()
        self._before_turn: _Rest | None = None
        # In a group of their own, the services wait for each other while the readings and the alarm go on.
        group = MutuallyExclusiveCallbackGroup()
        node.create_service(Trigger, "~/calibrate_level", self._serve_level, callback_group=group)
        node.create_service(Trigger, "~/calibrate_by_turning", self._serve_turning, callback_group=group)

    def add(self, name: str, angles: Angles | None) -> None:
        if self._averager:
            self._averager.add(name, angles)
        if self._calibration and name in self._calibration.setups and name not in self._setups:
            self._check_setups()

    def note_setup(self, name: str, setup: Setup) -> None:
        if setup.change_from(self._setups.get(name, setup)):
            self._before_turn = None
            self._tracker.expect_a_step()
        self._setups[name] = setup
        self._check_setups()

    def update(self, now: float) -> None:
        if self._averager and not self._averaged.done() and (self._averager.complete(now) or self._missing_inputs()):
            self._averaged.set_result(None)

    def health(self) -> Health:
        rows = {
            f"{name}.mount_rpy_deg": str(calibration_file.rounded_rpy(placement))
            for name, placement in self._tracker.placements.items()
        }
        if self._first_rest():
            return Health(Level.WARN, _TURN_NOW, "none", rows)
        if self._calibration and self._path is None:
            return Health(Level.WARN, self._how_to_keep(), "none", rows, news=False)
        message = f"calibrated, and kept in {self._path}" if self._calibration else "using the configured mounts"
        return Health(Level.OK, message, "none", rows)

    async def _serve_level(self, _: Any, response: Any) -> Any:
        return await self._serve(self._calibrate_level, response)

    async def _serve_turning(self, _: Any, response: Any) -> Any:
        return await self._serve(self._calibrate_by_turning, response)

    async def _serve(self, use: Callable[[_Rest], str], response: Any) -> Any:
        with self._lock:
            averager, headings = Averager(self._configured, time.monotonic()), turn.headings(self._tracker.aids)
            self._averager, self._averaged = averager, Future()
        await self._averaged
        try:
            with self._lock:
                self._averager = None
                standstills = turn.standstills(headings, turn.headings(self._tracker.aids))
                response.message = use(_Rest(self._pose_of(averager), standstills, time.monotonic()))
                response.success = True
        except InclinometerError as error:
            response.message = str(error)
        return response

    def _pose_of(self, averager: Averager) -> Pose:
        if not averager.complete(time.monotonic()):
            missing = self._missing_inputs() or "one has dropped out"
            raise CalibrationError(f"a calibration needs every input, but {missing}: see that sensor's status")
        return averager.pose()

    def _missing_inputs(self) -> str:
        """A late input is not missing: the machine stands still, so it can be waited for."""
        left_out = self._tracker.left_out.items()
        return " and ".join(f"{name} is {why.value}" for name, why in left_out if why is not Absence.LATE)

    def _calibrate_level(self, rest: _Rest) -> str:
        return self._adopt(calibration.on_level_ground(self._configured, rest.pose, self.max_correction_deg))

    def _calibrate_by_turning(self, rest: _Rest) -> str:
        first = self._first_rest()
        if first is None:
            self._before_turn = rest
            return f"the first pose is measured: now {_TURN_NOW}"
        turned_deg = turn.degrees_turned(first.standstills, rest.standstills)
        try:
            if turned_deg is None and self._tracker.aids.by_name:
                raise CalibrationError(
                    "the turn was not measured, since the odometry or the gyro has stopped: mend that"
                )
            if turned_deg is not None and abs(turned_deg - 180.0) > _TURN_TOLERANCE_DEG:
                raise calibration.NotTurnedError(
                    f"the machine has turned by {turned_deg:.0f}° since the first call: make that 180°, and call again"
                )
            calibrated = calibration.by_turning(
                self._configured,
                first.pose,
                rest.pose,
                self._tracker.max_disagreement_deg,
                self.max_correction_deg,
                turn_was_measured=turned_deg is not None,
            )
        except calibration.NotTurnedError:
            raise
        except InclinometerError as error:
            self._before_turn = None
            raise CalibrationError(f"{error}; then begin again with the first call") from error
        return ("" if turned_deg is None else f"after a turn of {turned_deg:.0f}°, ") + self._adopt(calibrated)

    def _first_rest(self) -> _Rest | None:
        rest = self._before_turn
        return rest if rest and time.monotonic() - rest.at < _TURN_TIMEOUT_S else None

    def _load(self, path: Path, *, is_relative: bool) -> None:
        if stored := calibration_file.read(path, self._configured):
            self._use(stored)
            self._logger.info(f"using the calibration in {path}")
        elif is_relative:
            self._logger.warning(
                f"found no calibration in {path}: calibration_file is relative to where the node starts, "
                "so give its full path"
            )
        else:
            self._logger.info(f"found no calibration in {path}, so the configured mounts apply")

    def _use(self, stored: Calibration) -> None:
        self._calibration, self._tracker.placements = stored, stored.placements
        self._check_setups()

    def _check_setups(self) -> None:
        changes = []
        for name, recorded in self._calibration.setups.items() if self._calibration else ():
            if name not in self._setups:
                if self._tracker.inputs[name].heard_at is not None:
                    changes.append(f"nothing has come on the info topic of {name}, so its unit cannot be checked")
            elif change := self._setups[name].change_from(recorded):
                changes.append(f"{name} {change} since the calibration: calibrate again")
        self._tracker.objection = "; ".join(changes)

    def _adopt(self, calibrated: Placements) -> str:
        stored = Calibration(calibrated, dict(self._setups))
        if self._path:
            calibration_file.write(self._path, self._configured, stored)
        self._use(stored)
        self._before_turn = None
        corrections = ", ".join(
            f"{name} by {placement.mount.degrees_from(self._configured[name].mount):.2f}°"
            for name, placement in calibrated.items()
        )
        if self._path:
            reply = f"corrected {corrections}, and saved that in {self._path}"
            self._logger.info(reply)
        else:
            reply = f"corrected {corrections}; {self._how_to_keep()}"
            self._logger.warning(reply)
        return reply

    def _how_to_keep(self) -> str:
        lines = [
            f"{name}.mount_rpy_deg: {calibration_file.rounded_rpy(placement)}"
            for name, placement in self._tracker.placements.items()
        ]
        return "\n".join(
            ["to keep the calibration after a restart, replace the mounts in your parameter file with:", *lines]
        )
