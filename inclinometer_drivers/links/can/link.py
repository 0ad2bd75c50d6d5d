"""A CAN bus, shared with traffic that is not ours."""

import contextlib
import math
import time
from collections.abc import Iterator, Mapping

from ...core.errors import LinkError, NoReplyError
from ...core.findings import Finding, Level
from ..link import LATENCY_MS, MAX_INPUT_AGE, WATCH_INTERVAL, Link, Waker
from ..streams.base import STREAM_ERRORS
from ..waiting import wait_until_ready
from .adapter import NOT_DATA, Adapter, QueueFullError, Received, Setup
from .batching import GATHER_TIME, LoadMeter
from .frames import ERROR_FLAG, CanId, Frame
from .listeners import EVERY_FRAME, Listener, Listeners
from .opening import open_adapter, parse_can_options

__all__ = ["CanId", "CanLink", "Frame"]

#: An interface with no descriptor to wait on is waited for in slices.
_SLICE = 0.05
_BACK_OFF = 0.3
_TROUBLE_SHOWN = 2.0
#: Classes of error frames, from linux/can/error.h.
_LOST_ARBITRATION, _BUS_OFF, _RESTARTED, _HAS_COUNTERS = 0x02, 0x40, 0x100, 0x200

_NO_ACK = "nobody acknowledges our frames: check the sensor's power, the bit rate and the 120 ohm terminators"


class CanLink(Link):
    """Hands each data frame to the listeners for its ID. Use it as a context manager.

    `can_options` holds more arguments for the interface, as a dict or as text like `host=10.0.0.5,port=29536`.
    `latency_ms` is added to the wait for every reply.
    """

    def __init__(
        self,
        interface: str = "socketcan",
        channel: str = "can0",
        bitrate: int = 0,
        *,
        can_options: str | Mapping[str, object] = "",
        latency_ms: int = 0,
    ) -> None:
        super().__init__(channel)
        self.interface, self.bitrate = interface, bitrate
        #: Seconds that whoever waits for a reply adds to the device's own time.
        self.latency: float = LATENCY_MS.parse(latency_ms) / 1000
        #: Gets every data frame. Set it before `open`: it turns the receive filters off.
        self.monitor: Listener | None = None
        self.error_frames = self._stale_frames = 0
        self._arguments = parse_can_options(interface, channel, can_options)
        self._listeners = Listeners()
        self._adapter: Adapter | None = None
        self._empty_at = 0.0
        self._load = LoadMeter()
        self._blocked_until = 0.0
        self._trouble: Finding | None = None
        self._trouble_until = 0.0
        self._no_carrier = False

    def open(self) -> None:
        self.close()
        self._adapter = adapter = open_adapter(
            Setup(
                self.interface,
                self.name,
                self.bitrate,
                self._arguments,
                self.latency,
                on_bad_frame=self._count_bad_frame,
                on_queue_full=self._back_off,
            )
        )
        try:
            self._set_filters()
        except LinkError:
            self.close()
            raise
        self._empty_at, self._blocked_until = time.monotonic(), 0.0
        self._trouble, self._trouble_until = None, 0.0
        # A controller that went bus-off before now sends no error frame to say so.
        self._no_carrier = not adapter.has_carrier()
        if self._no_carrier:
            self._report_bus_off(f"{self.name} has no carrier, so its controller is probably bus-off")

    def close(self) -> None:
        adapter, self._adapter = self._adapter, None
        if adapter is not None:
            adapter.close()

    def listen(self, can_id: CanId, listener: Listener | None, mask: int | None = None) -> None:
        """Give the frames with this ID to `listener`. None stops that. It lasts when the link is reopened.

        With a `mask`, only the bits that are set in it must match, and `frame.id` tells the whole ID.
        An 11-bit ID never matches a 29-bit one. For J1939's PGN 61481 at any priority:

            link.listen(CanId(61481 << 8 | source, extended=True), take, mask=0x03FFFFFF)  # from one source
            link.listen(CanId(61481 << 8, extended=True), take, mask=0x03FFFF00)           # from any

        Each pair of ID and mask has one listener, so name the same pair to replace or to stop it.
        A frame that matches several pairs goes to each of their listeners. On SocketCAN the kernel drops all
        other frames, so prefer a mask to `monitor`.
        """
        self._listeners.set(can_id, mask, listener)
        self._set_filters()

    @contextlib.contextmanager
    def monitoring(self, listener: Listener) -> Iterator[None]:
        """Give every frame to `listener` for a while, on a link that is open."""
        for can_id, mask in EVERY_FRAME:
            self.listen(can_id, listener, mask)
        try:
            yield
        finally:
            for can_id, mask in EVERY_FRAME:
                self._listeners.set(can_id, mask, None)
            self._set_filters()

    def send(self, can_id: CanId, data: bytes) -> None:
        adapter = self._open_adapter()
        if self._no_carrier and adapter.has_carrier():
            self._no_carrier, self._trouble_until = False, 0.0
        if time.monotonic() < self._blocked_until:
            raise NoReplyError(_NO_ACK)
        if self.trace:
            self.trace("tx", f"{can_id} {data.hex(' ')}")
        try:
            adapter.send(can_id, data)
        except QueueFullError as error:
            self._back_off()
            raise NoReplyError(_NO_ACK) from error
        except STREAM_ERRORS as error:
            raise self._lost(adapter, error) from error

    def idle(self, timeout: float, waker: Waker | None = None) -> None:
        """Handle one frame, waiting at most `timeout` seconds for it.

        The bus loop, which gives its `waker`, takes the frames of a crowded bus in small batches instead.
        """
        if self._handle_waiting() or timeout <= 0:
            return
        if waker and self._load.is_crowded(self._empty_at):
            time.sleep(min(timeout, GATHER_TIME))
            self.drain()
        else:
            self._receive(min(timeout, WATCH_INTERVAL), waker)

    def drain(self) -> None:
        """Handle the frames that are waiting, so that none is taken for the reply to a new request."""
        give_up_at = time.monotonic() + MAX_INPUT_AGE
        while self._handle_waiting() and time.monotonic() < give_up_at:
            pass

    def trouble(self) -> Finding | None:
        return self._trouble if time.monotonic() < self._trouble_until else None

    def details(self) -> dict[str, str]:
        counts = {"error frames": str(self.error_frames), "stale frames": str(self._stale_frames)}
        return {"interface": self.interface, "channel": self.name} | counts

    def _handle_waiting(self) -> bool:
        now = time.monotonic()
        if self._receive(0.0, None):
            return True
        self._empty_at = now
        adapter = self._open_adapter()
        try:
            adapter.check(now)
        except STREAM_ERRORS as error:
            raise self._lost(adapter, error) from error
        return False

    def _receive(self, timeout: float, waker: Waker | None) -> bool:
        """Returns whether there was input, a frame or not."""
        adapter = self._open_adapter()
        descriptor = adapter.descriptor
        if descriptor is not None and not adapter.has_frames:
            if not (waker.wait_for(descriptor, timeout) if waker else wait_until_ready([descriptor], timeout)):
                return False
            timeout = 0.0
        try:
            received = adapter.receive(min(timeout, _SLICE))
        except STREAM_ERRORS as error:
            raise self._lost(adapter, error) from error
        if received is None:
            return descriptor is not None
        if received is not NOT_DATA:
            self._dispatch(adapter, received)
        return True

    def _dispatch(self, adapter: Adapter, received: Received) -> None:
        key, data, stamp = received
        if key & ERROR_FLAG:
            self._note_error_frame(key & ~ERROR_FLAG)
            return
        can_id, listeners = self._listeners.route(key)
        if not listeners and self.monitor is None:
            return
        self._load.frames += 1
        now = time.time()
        stale = time.monotonic() - max(self._empty_at, adapter.came_after) > MAX_INPUT_AGE
        if adapter.stamps_on_arrival:
            stale = stale and not 0 <= now - stamp <= MAX_INPUT_AGE  # A queue that is never empty can still be short.
        elif not 0 <= now - stamp <= 2 * MAX_INPUT_AGE:
            stamp = now  # The adapter has a clock of its own.
        self._stale_frames += stale
        frame = Frame(can_id, data, int(stamp * 1e9), stale)
        if self.trace:
            self.trace("rx", f"{can_id} {data.hex(' ')}")
        if self._trouble_until == math.inf:
            self._trouble_until = 0.0  # A frame has come, so the bus is back.
        if self.monitor:
            self.monitor(frame)
        for listener in listeners:
            listener(frame)

    def _count_bad_frame(self) -> None:
        self.bad_frames += 1

    def _back_off(self) -> None:
        self._blocked_until = time.monotonic() + _BACK_OFF
        if self._trouble_until != math.inf:  # Else it is bus-off, which is the cause.
            self._report(Finding(Level.ERROR, _NO_ACK))

    def _note_error_frame(self, classes: int) -> None:
        if classes & ~_HAS_COUNTERS == _LOST_ARBITRATION:  # Two nodes began at once, and ours sends next.
            return
        self.error_frames += 1
        if classes & _BUS_OFF:
            self._report_bus_off("the CAN controller is bus-off")
        elif classes & _RESTARTED and self._trouble_until == math.inf:
            self._trouble_until = time.monotonic() + _TROUBLE_SHOWN  # Not at once: it may go straight off again.
        elif (shown := self.trouble()) is None or shown.level == Level.WARN:
            self._report(Finding(Level.WARN, "error frames on the bus: check the bit rate and the terminators"))

    def _report_bus_off(self, problem: str) -> None:
        # The kernel refuses restart-ms while the interface is up.
        command = f"sudo ip link set {self.name} down && sudo ip link set {self.name} up type can restart-ms 100"
        cure = f"check wiring and bit rate; `{command}` makes it recover"
        self._report(Finding(Level.ERROR, f"{problem}: {cure}"), math.inf)

    def _report(self, finding: Finding, duration: float = _TROUBLE_SHOWN) -> None:
        changed = finding != self.trouble()
        self._trouble, self._trouble_until = finding, time.monotonic() + duration
        if changed:
            self.on_trouble()

    def _set_filters(self) -> None:
        if self._adapter is None or self.monitor:
            return
        try:
            self._adapter.set_filters(self._listeners.filters)
        except STREAM_ERRORS as error:
            raise self._lost(self._adapter, error) from error

    def _open_adapter(self) -> Adapter:
        if self._adapter is None:
            raise LinkError(f"{self.name} is not open")
        return self._adapter

    def _lost(self, adapter: Adapter, error: BaseException) -> LinkError:
        if isinstance(error, LinkError):
            return LinkError(str(error))
        return LinkError(f"lost {self.name} ({error}): {adapter.cure}")
