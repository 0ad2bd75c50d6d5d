"""A lifecycle node without rclpy's traps: a bad request cannot kill it, and a batch of parameters stays one."""

import functools
from collections.abc import Callable
from typing import Any

from rcl_interfaces.srv import DescribeParameters, ListParameters
from rclpy.lifecycle import LifecycleNode

from ..shared import rclpy_private
from ..shared.checked_node import CheckedNode
from ..shared.options import parameters_with_values


class GuardedNode(LifecycleNode, CheckedNode):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.guard_parameter_services()
        change_state = rclpy_private.change_state_service(self)
        change_state.callback = functools.partial(self._change_state, change_state.callback)
        for service in self.services:
            if service.srv_type is ListParameters:
                service.callback = functools.partial(self._list_parameters, service.callback)
            elif service.srv_type is DescribeParameters:
                service.callback = functools.partial(self._describe_parameters, service.callback)

    @property
    def state(self) -> str:
        return rclpy_private.lifecycle_state(self)

    def fit_descriptor(self, name: str, descriptor: Any) -> Any:
        """What clients are told of a parameter now. The declared descriptor must stay as it is."""
        raise NotImplementedError

    def on_requested_transition(self) -> None:
        """Someone else has taken charge of the lifecycle."""

    def set_parameters(self, parameter_list: list[Any]) -> list[Any]:
        """Ours go together, so that one bad value writes nothing, and two that depend on each other can change."""
        together = self.set_parameters_atomically([p for p in parameter_list if self.owns_parameter(p.name)])
        return [
            together if self.owns_parameter(p.name) else self.set_parameters_atomically([p]) for p in parameter_list
        ]

    def _list_parameters(self, serve: Callable[[Any, Any], Any], request: Any, response: Any) -> Any:
        """rqt stops building its panel at a parameter with no value. Unlisted, such a one can still be set."""
        response, with_values = serve(request, response), parameters_with_values(self)
        response.result.names = [name for name in response.result.names if name in with_values]
        return response

    def _describe_parameters(self, serve: Callable[[Any, Any], Any], request: Any, response: Any) -> Any:
        response = serve(request, response)
        response.descriptors = list(map(self.fit_descriptor, request.names, response.descriptors))
        return response

    def _change_state(self, serve: Callable[[Any, Any], Any], request: Any, response: Any) -> Any:
        wanted = request.transition
        available = rclpy_private.available_transitions(self)
        if any(wanted.label == label if wanted.label else wanted.id == number for number, label in available):
            self.on_requested_transition()
            return serve(request, response)
        return response
