"""A node that checks each change of its own parameters, and that a bad request cannot kill."""

import traceback
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rcl_interfaces.srv import SetParameters, SetParametersAtomically
from rclpy.node import Node
from rclpy.parameter import Parameter

from ...core.errors import InclinometerError
from ...core.text import nearest
from . import rclpy_private
from .options import plain, show_refusal


class CheckedNode(Node):
    def guard_parameter_services(self) -> None:
        """rclpy's own callbacks raise for a type number that does not exist, which would end the node."""
        for service in self.services:
            if service.srv_type is SetParameters:
                service.callback = self._serve_set_parameters
            elif service.srv_type is SetParametersAtomically:
                service.callback = self._serve_set_parameters_atomically

    def owns_parameter(self, name: str) -> bool:
        raise NotImplementedError

    def change_parameters(self, parameters: list[Any]) -> None:
        """Make our own parameters take effect and store them, or raise. They come as the user typed them."""
        raise NotImplementedError

    def set_parameters_atomically(self, parameter_list: list[Any]) -> Any:
        result = self._try_to_set(parameter_list)
        if not result.successful:
            show_refusal(self, parameter_list, result.reason)
        return result

    def set_parameters(self, parameter_list: list[Any]) -> list[Any]:
        return [self.set_parameters_atomically([parameter]) for parameter in parameter_list]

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
