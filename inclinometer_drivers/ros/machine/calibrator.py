"""The tilt node's calibration services, and where their results are kept."""

import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.task import Future
from std_srvs.srv import Trigger

from ...core.errors import InclinometerError
from ...core.findings import Health, Level
from ...machine import calibration, calibration_file
from ...machine.calibration import Averager, CalibrationError, Placements, Pose
from ...machine.observations import Angles
from ...machine.tracker import Tracker
from .node import MachineNode

#: After this long the machine may stand anywhere, so the next call of `calibrate_by_turning` is a first one again.
_TURN_TIMEOUT_S = 600.0
_TURN_NOW = "turn the machine by 180° on the spot, let it come to rest, and call calibrate_by_turning again"


class Calibrator:
    """Every calibration starts from the configured mounts, so that repeating one piles nothing up."""

    def __init__(self, node: MachineNode, tracker: Tracker, file_name: str) -> None:
        self._logger, self._lock, self._tracker = node.get_logger(), node.lock, tracker
        self._configured = dict(tracker.placements)
        # Unlike Path.expanduser, this does not raise for an unknown user.
        self._path = Path(os.path.expanduser(file_name)).absolute() if file_name else None  # noqa: PTH111
        stored = calibration_file.read(self._path, self._configured) if self._path else None
        if stored:
            tracker.placements = stored
        self._calibrated = stored is not None
        self._averager: Averager | None = None
        self._averaged = Future()
        self._before_turn: tuple[Pose, float] | None = None
        # In a group of their own, the services wait for each other while the readings and the alarm go on.
        group = MutuallyExclusiveCallbackGroup()
        node.create_service(Trigger, "~/calibrate_level", self._serve_level, callback_group=group)
        node.create_service(Trigger, "~/calibrate_by_turning", self._serve_turning, callback_group=group)

    def add(self, name: str, angles: Angles | None) -> None:
        if self._averager:
            self._averager.add(name, angles)

    def update(self, now: float) -> None:
        if self._averager and not self._averaged.done() and (self._averager.complete(now) or self._missing_inputs()):
            self._averaged.set_result(None)

    def health(self) -> Health:
        rows = {
            f"{name}.mount_rpy_deg": str(calibration_file.rounded_rpy(placement))
            for name, placement in self._tracker.placements.items()
        }
        if self._first_pose():
            return Health(Level.WARN, _TURN_NOW, "none", rows)
        if self._calibrated and self._path is None:
            return Health(Level.WARN, self._how_to_keep(), "none", rows, news=False)
        message = f"calibrated, and kept in {self._path}" if self._calibrated else "using the configured mounts"
        return Health(Level.OK, message, "none", rows)

    async def _serve_level(self, _: Any, response: Any) -> Any:
        return await self._serve(self._calibrate_level, response)

    async def _serve_turning(self, _: Any, response: Any) -> Any:
        return await self._serve(self._calibrate_by_turning, response)

    async def _serve(self, use: Callable[[Pose], str], response: Any) -> Any:
        averager = Averager(self._configured, time.monotonic())
        self._averager, self._averaged = averager, Future()
        await self._averaged
        try:
            with self._lock:
                self._averager = None
                response.message, response.success = use(self._pose_of(averager)), True
        except InclinometerError as error:
            response.message = str(error)
        return response

    def _pose_of(self, averager: Averager) -> Pose:
        if not averager.complete(time.monotonic()):
            missing = self._missing_inputs() or "one has dropped out"
            raise CalibrationError(f"a calibration needs every input, but {missing}: see that sensor's status")
        return averager.pose()

    def _missing_inputs(self) -> str:
        """A late input is not missing: the machine stands still, so the stamps do not matter."""
        return " and ".join(f"{name} is {why.value}" for name, why in self._tracker.left_out.items() if why.value != "late")

    def _calibrate_level(self, pose: Pose) -> str:
        return self._adopt(calibration.on_level_ground(self._configured, pose))

    def _calibrate_by_turning(self, pose: Pose) -> str:
        first = self._first_pose()
        if first is None:
            self._before_turn = pose, time.monotonic()
            return f"the first pose is measured: now {_TURN_NOW}"
        try:
            calibrated = calibration.by_turning(self._configured, first, pose, self._tracker.max_disagreement_deg)
        except calibration.NotTurnedError:
            raise
        except InclinometerError as error:
            self._before_turn = None
            raise CalibrationError(f"{error}; then begin again with the first call") from error
        return self._adopt(calibrated)

    def _first_pose(self) -> Pose | None:
        if self._before_turn is None:
            return None
        pose, measured_at = self._before_turn
        return pose if time.monotonic() - measured_at < _TURN_TIMEOUT_S else None

    def _adopt(self, calibrated: Placements) -> str:
        if self._path:
            calibration_file.write(self._path, self._configured, calibrated)
        self._tracker.placements, self._calibrated, self._before_turn = dict(calibrated), True, None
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
