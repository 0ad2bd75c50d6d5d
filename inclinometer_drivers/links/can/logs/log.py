"""A CAN log as a family's decoder sees it."""

import contextlib
import itertools
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

from ....core.errors import InvalidValueError
from ....core.text import printable
from ..link import CanId
from .formats import read_frames
from .frame import LoggedFrame
from .report import CUT_SHORT, Report

#: Decoders keep state for each channel, so this limit keeps their memory flat.
_MOST_CHANNELS = 256
_FRAMES_SEARCHED_FOR_SHARED_IDS = 2000
_BINARY_SUFFIXES = (".blf", ".db", ".mf4")


class CanLog:
    """Iterate over it once for its classic data frames, of one channel or of all. Then ask for its `warnings`."""

    def __init__(self, path: Path, channel: str | None = None) -> None:
        self.path = path
        #: How many frames the iteration has given.
        self.frame_count = 0
        self._channel = channel
        self._report = Report()
        self._labels: dict[tuple[str, str], str] = {}

    def __iter__(self) -> Iterator[LoggedFrame]:
        """Raises InvalidValueError if the log cannot be read, or turns out to hold no frame."""
        channels: set[str] = set()
        for frame in read_frames(self.path, self._report):
            channels.add(frame.channel)
            if len(channels) > _MOST_CHANNELS:
                raise InvalidValueError(f"{self.path} names over {_MOST_CHANNELS} channels: split it by channel")
            if self._channel in (None, frame.channel):
                self.frame_count += 1
                yield frame
        if not channels:
            raise InvalidValueError(self._why_no_frames())
        if channels == {""} and not self.frame_count:
            raise InvalidValueError(f"{self.path} names no channels: leave --channel out")
        if not self.frame_count:
            raise InvalidValueError(
                f"{self.path} has no frames on channel {self._channel}: give --channel {' or '.join(sorted(channels))}"
            )

    def look_ahead(self) -> Iterator[LoggedFrame]:
        """The frames from the start, in a pass of their own that reports nothing. A pipe gives none."""
        if self.path.is_file():
            for frame in read_frames(self.path, Report()):
                if self._channel in (None, frame.channel):
                    yield frame

    def label(self, frame: LoggedFrame, name: str) -> str:
        """What to call the sensor `name` that sent this frame: `name@channel` if another channel has one too."""
        key = (name, frame.channel)
        if key not in self._labels:
            shared = frame.id in self._shared_ids or any(known == name for known, _ in self._labels)
            self._labels[key] = f"{name}@{printable(frame.channel)}" if shared else name
        return self._labels[key]

    def skip(self, frame: LoggedFrame, reason: str) -> None:
        """Count a sensor's frame that cannot be decoded. `reason` is a few fixed words, such as "wrong length"."""
        self._report.skip(frame.line, CUT_SHORT if frame.maybe_cut else reason)

    def warnings(self) -> list[str]:
        """What was skipped or is in doubt so far."""
        return self._report.warnings()

    @cached_property
    def _shared_ids(self) -> set[CanId]:
        """The IDs that are on several channels near the start, so that their first rows are labelled too."""
        first_channels: dict[CanId, str] = {}
        shared = set()
        with contextlib.suppress(InvalidValueError):  # The main pass gives its rows before it meets the damage.
            for frame in itertools.islice(self.look_ahead(), _FRAMES_SEARCHED_FOR_SHARED_IDS):
                if first_channels.setdefault(frame.id, frame.channel) != frame.channel:
                    shared.add(frame.id)
        return shared

    def _why_no_frames(self) -> str:
        if self._report.format_name:
            return f"{self.path} is a {self._report.format_name} log with no classic CAN data frames"
        if self.path.is_file() and self.path.stat().st_size == 0:
            return f"{self.path} is empty: it holds no CAN frames"
        suffix = self.path.suffix.lower()
        if suffix in _BINARY_SUFFIXES:
            return f"{self.path} is damaged, or is not a {suffix} log: it does not start as one"
        return (
            f"{self.path} holds no CAN frames in a known layout: give a log from candump, BUSMASTER or CanKing, "
            "an ASC, BLF or TRC log, or the CSV of python-can, SavvyCAN or CANedge"
        )
