"""The states of a sensor, and every transition between them. docs/development/architecture.md has the diagram."""

import enum


class State(enum.Enum):
    #: Nobody has asked for the link.
    CLOSED = enum.auto()
    #: The link cannot be opened, or has gone.
    NO_LINK = enum.auto()
    #: It has to pass the gate, as a matter of routine. This raises no alarm.
    CHECKING = enum.auto()
    #: It fell silent or failed at the gate, and is tried again from time to time.
    LOST = enum.auto()
    #: It passed the gate while the driver was inactive.
    READY = enum.auto()
    #: It passed the gate while the driver was active. No other state lets a reading out.
    DELIVERING = enum.auto()


class Event(enum.Enum):
    LINK_OPENED = enum.auto()
    LINK_LOST = enum.auto()
    LINK_CLOSED = enum.auto()
    #: Something happened that could hide a change: an activation, a reboot, a gap or a write.
    DOUBTED = enum.auto()
    FAILED = enum.auto()
    #: Only `gate.admit` sends these two.
    VERIFIED = enum.auto()
    ADMITTED = enum.auto()
    DEACTIVATED = enum.auto()


_LINKED = (State.CHECKING, State.LOST, State.READY, State.DELIVERING)

#: An event leaves a state alone unless it is listed here.
TRANSITIONS: dict[Event, dict[State, State]] = {
    Event.LINK_OPENED: {State.CLOSED: State.CHECKING, State.NO_LINK: State.LOST},
    Event.LINK_LOST: dict.fromkeys((State.CLOSED, *_LINKED), State.NO_LINK),
    Event.LINK_CLOSED: dict.fromkeys((State.NO_LINK, *_LINKED), State.CLOSED),
    Event.DOUBTED: dict.fromkeys((State.READY, State.DELIVERING), State.CHECKING),
    Event.FAILED: dict.fromkeys(_LINKED, State.LOST),
    Event.VERIFIED: dict.fromkeys((State.CHECKING, State.LOST), State.READY),
    Event.ADMITTED: dict.fromkeys((State.CHECKING, State.LOST), State.DELIVERING),
    Event.DEACTIVATED: {State.DELIVERING: State.READY},
}


class StateMachine:
    def __init__(self) -> None:
        self.state = State.CLOSED
        #: Whether the state is DELIVERING. Every reading asks, and enums are slow.
        self.delivering = False
        #: Why the state is LOST.
        self.problem = ""
        #: Counts DOUBTED in any state, so that the gate notices a doubt that arises while it works.
        self.doubts = 0

    def on(self, event: Event, problem: str = "") -> None:
        if event is Event.DOUBTED:
            self.doubts += 1
        if target := TRANSITIONS[event].get(self.state):
            self.problem = problem if target is State.LOST else ""
            self.state, self.delivering = target, target is State.DELIVERING
