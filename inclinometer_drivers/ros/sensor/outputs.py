"""All of a node's topics, fed from its driver."""

from collections.abc import Callable, Iterable
from typing import Any

from sensor_msgs.msg import JointState

from ...bus.driver import Driver
from ...bus.sensor import Sensor
from ...core.findings import Health
from ...core.options import Values
from ...core.readings import Reading
from ...families.family import Family
from ..shared.diagnostics import steady_timer
from ..shared.topic import Topic
from . import markers
from .info import InfoTopic
from .publishers import SensorPublishers


class Outputs:
    def __init__(self, node: Any, family: Family, prefixes: list[str], health: Callable[[str], Health]) -> None:
        self._node, self._clock, self._health = node, node.get_clock(), health
        self._publishers = [
            SensorPublishers(node, prefix, has_temperature=family.has_temperature) for prefix in prefixes
        ]
        self._infos = [InfoTopic(node, prefix, family.name) for prefix in prefixes]
        self._markers = [markers.Markers(node, prefix, index, len(prefixes)) for index, prefix in enumerate(prefixes)]
        self._joint_topic: Topic | None = None
        self._sim_time = False
        self._marker_timer = steady_timer(node, markers.PERIOD, self.publish_markers)
        self._marker_timer.cancel()

    def serve(self, driver: Driver[Any, Any]) -> None:
        self._driver = driver
        self._by_sensor = dict(zip(driver.sensors, self._publishers, strict=True))
        self.prepare(sensor.options for sensor in driver.sensors)
        self.configure()
        driver.on_reading = self._publish
        self.tick()

    def prepare(self, options: Iterable[Values]) -> None:
        """The part of a change of options that needs the executor's thread."""
        if self._joint_topic is None and any(values.get("joint_name") for values in options):
            self._joint_topic = Topic(self._node, JointState, "joint_states")

    def configure(self) -> None:
        """The part that needs the bus thread, if that runs."""
        for sensor, publishers in self._by_sensor.items():
            publishers.configure(sensor.options, self._joint_topic)

    def stop(self) -> None:
        self._driver.on_reading = lambda sensor, reading: None

    def tick(self) -> None:
        """Once a second. The markers' timer runs only while they are watched."""
        self._sim_time = self._clock.ros_time_is_active
        if not any(each.topic.subscribers() for each in self._markers):
            self._marker_timer.cancel()
        elif self._marker_timer.is_canceled():
            self._marker_timer.reset()

    def clock_is_missing(self) -> bool:
        return self._sim_time and not self._clock.now().nanoseconds

    def _publish(self, sensor: Sensor[Any], reading: Reading) -> None:
        self._by_sensor[sensor].publish(reading, self._clock.now().nanoseconds if self._sim_time else reading.stamp_ns)

    def publish_info(self) -> None:
        for sensor, topic in zip(self._driver.sensors, self._infos, strict=True):
            topic.publish_if_changed(sensor)

    def publish_markers(self) -> None:
        for sensor, each in zip(self._driver.sensors, self._markers, strict=True):
            health = self._health(sensor.name or "sensor")
            each.publish(sensor, health, self._node.parameters.values, is_active=self._driver.active)
