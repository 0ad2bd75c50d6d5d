"""A real sensor node on the test's clock. No executor spins: the test calls what the executor would."""

import contextlib

import rclpy
from rclpy.lifecycle import LifecycleNode
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions

from inclinometer_drivers.ros.sensor import node as sensor_node
from test.support.rigs import InlineLoop

STATES = ("unconfigured", "inactive", "active")


@contextlib.contextmanager
def ros_context():
    context = rclpy.Context()
    rclpy.init(
        args=["--ros-args", "--log-level", "fatal"], context=context, signal_handler_options=SignalHandlerOptions.NO
    )
    try:
        yield context
    finally:
        rclpy.shutdown(context=context, uninstall_handlers=False)


class InlineNode:
    def __init__(self, context, patch, rig, file, on_reading):
        """`on_reading` gets a sensor's index and its reading."""

        class Started(LifecycleNode):
            def __init__(self, name):
                super().__init__(name, context=context, parameter_overrides=_parameters(file | {"autostart": False}))

        class Node(sensor_node.SensorNode, Started):
            pass

        def make_loop(driver, report_bug):
            loop = InlineLoop(driver, self.bugs.append)
            rig.wire(loop, driver)
            driver.on_reading = lambda sensor, reading: on_reading(driver.sensors.index(sensor), reading)
            return loop

        self.bugs, self._rig = [], rig
        patch.setattr(sensor_node, "BusLoop", make_loop)
        self._node = Node(rig.family)

    @property
    def driver(self):
        return self._node.driver

    @property
    def state(self):
        return self._node.state

    def go_to(self, state):
        node = self._node
        ups, downs = (
            (node.trigger_configure, node.trigger_activate),
            (None, node.trigger_cleanup, node.trigger_deactivate),
        )
        while (now := STATES.index(node.state)) != STATES.index(state):
            (ups if now < STATES.index(state) else downs)[now]()
            assert node.state != STATES[now], f"it stays {node.state}: {self.driver.link_problem}"

    def run(self, seconds, clock):
        self._node._loop.run_for(seconds) if self._node._loop else clock.sleep(seconds)
        self._node._follow_changes()

    def dump(self):
        return {
            name: each.value for name, each in self._node.get_parameters_by_prefix("").items() if each.value is not None
        }

    def set(self, values):
        """Returns whether it succeeded, and why not."""
        result = self._node.set_parameters_atomically(_parameters(values))
        return result.successful, result.reason

    def fields_of(self, service):
        return list(self._service(service).srv_type.Request.get_fields_and_field_types())

    def call(self, service, fields):
        """Returns whether it succeeded, and the reply."""
        found = self._service(service)
        response = found.callback(found.srv_type.Request(**fields), found.srv_type.Response())
        return response.success, response.message

    def stop(self):
        self._node.stop()
        self._node.destroy_node()

    def _service(self, name):
        return next(service for service in self._node.services if service.srv_name == f"~/{name}")


def _parameters(values):
    return [
        Parameter(name, Parameter.Type.STRING_ARRAY, value) if value == [] else Parameter(name, value=value)
        for name, value in values.items()
    ]
