"""The ISU's node, which in PWM mode takes the duty cycle from a topic."""

import contextlib
import time
from typing import Any

from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import Float64

from ... import families
from ...core.errors import LinkError
from ...families.isu.listening import PwmDriver
from ...links.link import MAX_INPUT_AGE, WATCH_INTERVAL
from ...simulation.motion import parse_motion
from ..shared.diagnostics import steady_timer
from .node import SensorNode

_TOPIC = "~/pwm_duty"
_PWM_PERIOD = 1 / 30


class IsuNode(SensorNode):
    def __init__(self) -> None:
        self._wiring = contextlib.ExitStack()
        super().__init__(families.load("isu"))

    def on_new_driver(self) -> None:
        self._wiring.close()
        if isinstance(self.driver, PwmDriver):
            self._awake_at, self._deaf_until = time.monotonic(), 0.0
            subscription = self.create_subscription(Float64, _TOPIC, self._take, qos_profile_sensor_data)
            self._wiring.callback(self.destroy_subscription, subscription)
            self._wiring.callback(self.destroy_timer, steady_timer(self, WATCH_INTERVAL, self._note_awake))
            if self.driver.options["simulate"]:
                self._simulate()

    def _note_awake(self) -> None:
        """A Float64 has no stamp, so those that queued up while we were stalled are known by the stall alone."""
        now = time.monotonic()
        if now - self._awake_at > WATCH_INTERVAL + MAX_INPUT_AGE:
            self._deaf_until = now + WATCH_INTERVAL
        self._awake_at = now

    def _take(self, message: Any) -> None:
        self._note_awake()
        driver, stamp_ns = self.driver, time.time_ns()
        if isinstance(driver, PwmDriver) and self._awake_at >= self._deaf_until:
            with contextlib.suppress(LinkError):  # The node is stopping.
                self.on_bus(lambda: driver.take_duty(message.data, stamp_ns))

    def _simulate(self) -> None:
        from ...families.isu.simulator import degrees_to_duty

        motion = parse_motion(self.driver.sensors[0].options["simulated_motion"])
        publisher = self.create_publisher(Float64, _TOPIC, qos_profile_sensor_data)
        self._wiring.callback(self.destroy_publisher, publisher)

        def publish() -> None:
            publisher.publish(Float64(data=degrees_to_duty(motion(time.time())[0])))

        self._wiring.callback(self.destroy_timer, steady_timer(self, _PWM_PERIOD, publish))
