"""A lifecycle node without rclpy's traps: a bad request cannot kill it, and a batch of parameters stays one."""

import functools
import traceback
from collections.abc import Callable
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rcl_interfaces.srv import DescribeParameters, ListParameters, SetParameters, SetParametersAtomically
from rclpy.lifecycle import LifecycleNode
from rclpy.parameter import Parameter

from ...core.errors import InclinometerError
from ...core.text import nearest
from ..shared import rclpy_private
from ..shared.options import parameters_with_values, plain, show_refusal


class GuardedNode(LifecycleNode):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        change_state = rclpy_private.change_state_service(self)
        change_state.callback = functools.partial(self._change_state, change_state.callback)
        for service in self.services:
            if service.srv_type is SetParameters:
                service.callback = self._serve_set_parameters
            elif service.srv_type is SetParametersAtomically:
                service.callback = self._serve_set_parameters_atomically
            elif service.srv_type is ListParameters:
                service.callback = functools.partial(self._list_parameters, service.callback)
            elif service.srv_type is DescribeParameters:
                service.callback = functools.partial(self._describe_parameters, service.callback)

    @property
    def state(self) -> str:
        return rclpy_private.lifecycle_state(self)

    def owns_parameter(self, name: str) -> bool:
        raise NotImplementedError

    def change_parameters(self, parameters: list[Any]) -> None:
        """Make our own parameters take effect and store them, or raise. They come as the user typed them."""
        raise NotImplementedError

    def fit_descriptor(self, name: str, descriptor: Any) -> Any:
        """What clients are told of a parameter now. The declared descriptor must stay as it is."""
        raise NotImplementedError

    def on_requested_transition(self) -> None:
        """Someone else has taken charge of the lifecycle."""

    def set_parameters_atomically(self, parameter_list: list[Any]) -> Any:
        result = self._try_to_set(parameter_list)
        if not result.successful:
            show_refusal(self, parameter_list, result.reason)
        return result

    def set_parameters(self, parameter_list: list[Any]) -> list[Any]:
        """Ours go together, so that one bad value writes nothing, and two that depend on each other can change."""
        together = self.set_parameters_atomically([p for p in parameter_list if self.owns_parameter(p.name)])
        return [
            together if self.owns_parameter(p.name) else self.set_parameters_atomically([p]) for p in parameter_list
        ]

    def _try_to_set(self, parameter_list: list[Any]) -> Any:
        others = [p for p in parameter_list if not self.owns_parameter(p.name)]
        declared = rclpy_private.declared(self)
        for parameter in others:
            if not self.has_parameter(parameter.name):
                hint = nearest(parameter.name, declared)
                return SetParametersResult(reason=f"there is no parameter {parameter.name}: did you mean {hint}?")
        # Unchanged ones are passed over, since a dump has the read-only ones too.
        others = [p for p in others if plain(p) != plain(declared[p.name])]
        result = rclpy_private.check_against_descriptors(self, others)
        if not result.successful:
            return result
        try:
            self.change_parameters([p for p in parameter_list if self.owns_parameter(p.name)])
        except InclinometerError as error:
            return SetParametersResult(reason=str(error))
        except Exception as error:  # noqa: BLE001 - it would end the executor, and the node
            self.get_logger().error(traceback.format_exc())
            return SetParametersResult(reason=f"internal error, please report it: {error!r}")
        return super().set_parameters_atomically(others) if others else result

    def _serve_set_parameters(self, request: Any, response: Any) -> Any:
        try:
            response.results = self.set_parameters([Parameter.from_parameter_msg(p) for p in request.parameters])
        except ValueError as error:  # A type number that does not exist.
            response.results = [SetParametersResult(reason=str(error)) for _ in request.parameters]
        return response

    def _serve_set_parameters_atomically(self, request: Any, response: Any) -> Any:
        try:
            parameters = [Parameter.from_parameter_msg(p) for p in request.parameters]
        except ValueError as error:
            response.result = SetParametersResult(reason=str(error))
        else:
            response.result = self.set_parameters_atomically(parameters)
        return response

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
