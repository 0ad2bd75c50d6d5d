"""Writes one status's problems to the log, in few lines however often they come and go."""

from typing import Any

from ...core.findings import Health, Level
from ...core.text import printable

#: A problem that is back within this many seconds is taken to be intermittent.
QUIET = 30.0
_REMEMBERED_MESSAGES = 32


class HealthLog:
    def __init__(self, logger: Any, name: str) -> None:
        self._logger, self._name = logger, name
        #: The kinds of problem that have been logged since the status was last OK for a while.
        self._logged: set[str] = set()
        self._ok_since: float | None = None
        self._recovery_is_logged = self._intermittent = False

    def note(self, health: Health, now: float) -> None:
        line = printable(f"{self._name}: {health.message}")
        if health.level == Level.OK:
            self._note_ok(line, now)
        elif health.news:
            self._note_problem(line, health.level)

    def _note_ok(self, line: str, now: float) -> None:
        if not self._logged:
            return
        if self._ok_since is None:
            self._ok_since = now
        lasted = now - self._ok_since >= QUIET
        if not self._recovery_is_logged and (lasted or not self._intermittent):
            self._logger.info(line)
            self._recovery_is_logged = True
        if lasted:
            self._logged.clear()
            self._intermittent = False

    def _note_problem(self, line: str, level: Level) -> None:
        self._ok_since = None
        kind = "".join(c for c in line if not c.isdigit())  # A rate in the message changes every time.
        if kind not in self._logged and len(self._logged) < _REMEMBERED_MESSAGES:
            self._logged.add(kind)
        elif self._recovery_is_logged:
            self._intermittent = True
            line += f" (again; its end is logged once it has stayed away for {QUIET:g} s)"
        else:
            return
        self._recovery_is_logged = False
        # rclpy allows one severity for each line of code.
        if level == Level.ERROR:
            self._logger.error(line)
        else:
            self._logger.warning(line)
