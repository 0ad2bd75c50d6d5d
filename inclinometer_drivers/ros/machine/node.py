"""What the machine's nodes share: parameters from tables of options, and subscriptions to inclinations."""

import threading
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

from rcl_interfaces.msg import SetParametersResult
from rcl_interfaces.srv import SetParameters, SetParametersAtomically
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.validate_topic_name import validate_topic_name

from ...core.errors import InclinometerError, InvalidValueError
from ...core.options import Option, Values
from ...core.text import nearest
from ..shared import options, rclpy_private
from .receiver import Receiver, Source, Tick

#: How long the sensors' nodes may take to start and be discovered, on a busy computer, before silence is an error.
STARTUP_S = 15.0

Result = TypeVar("Result")


class MachineNode(Node):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        #: Readings arrive on a thread of their own. Whatever shares state with the listeners must hold this.
        self.lock = threading.RLock()
        self._receiver: Receiver | None = None
        self._given = options.overrides(self)
        self._options: dict[str, Option] = {}
        self._values: Values = {}
        # rclpy's own callbacks raise for a type number that does not exist, which would end the node.
        for service in self.services:
            if service.srv_type is SetParameters:
                service.callback = self._serve_set_parameters
            elif service.srv_type is SetParametersAtomically:
                service.callback = self._serve_set_parameters_atomically

    def stop(self) -> None:
        if self._receiver:
            self._receiver.stop()

    def locked(self, callback: Callable[..., Result]) -> Callable[..., Result]:
        def call(*arguments: Any) -> Result:
            with self.lock:
                return callback(*arguments)

        return call

    def apply_parameters(self, changes: Values) -> None:
        """Make new values of live parameters take effect, all of them or none. Raise to refuse them."""
        raise NotImplementedError

    def declare_options(self, table: Iterable[Option], prefix: str = "") -> Values:
        """The values, by their names without the prefix."""
        values = {}
        for option in table:
            name = prefix + option.name
            value = option.parse(self._given.get(name, option.default), name)
            self._options[name], self._values[name], values[option.name] = option, value, value
            options.declare(self, name, option, value, read_only=not option.live)
        return values

    def store_parameters(self, values: Values) -> None:
        """Show values that have already taken effect."""
        if values:
            self._values |= values
            parameters = [options.to_parameter(name, self._options[name], value) for name, value in values.items()]
            super().set_parameters_atomically(parameters)

    def set_parameters_atomically(self, parameter_list: list[Any]) -> Any:
        result = self._try_to_set(parameter_list)
        if not result.successful:
            options.show_refusal(self, parameter_list, result.reason)
        return result

    def listen(self, sources: Sequence[Source], tick: Tick | None = None) -> None:
        """Call it once, when the node is otherwise ready."""
        self._receiver = Receiver(self, sources, self.lock, tick)

    def full_topic(
        self, name: str, topic: str, example: str = "an inclination topic, such as gemac/boom/inclination"
    ) -> str:
        """With the node's namespace, but not remapped. `name` is that of the parameter which gives the topic."""
        try:
            validate_topic_name(topic)
        except Exception as error:  # rclpy's errors for names share no other base.
            raise InvalidValueError(f"{name} must be {example}, not {topic!r}") from error
        return str(self.resolve_topic_name(topic, only_expand=True))

    def _try_to_set(self, parameter_list: list[Any]) -> Any:
        try:
            changes = self._changes([each for each in parameter_list if each.name in self._options])
            others = self._changed_others([each for each in parameter_list if each.name not in self._options])
            result = rclpy_private.check_against_descriptors(self, others)
            if not result.successful:
                return result
            with self.lock:
                self.apply_parameters(changes)
        except InclinometerError as error:
            return SetParametersResult(reason=str(error))
        self.store_parameters(changes)
        return super().set_parameters_atomically(others) if others else result

    def _changes(self, parameters: list[Any]) -> Values:
        """A value that stays is left out, so that a dump can be loaded back."""
        changes = {}
        for parameter in parameters:
            name, option = parameter.name, self._options[parameter.name]
            value = option.parse(options.plain(parameter), name)
            if value == self._values[name]:
                continue
            if not option.live:
                raise InvalidValueError(f"{name} is read at start only: change it in the file, and restart the node")
            changes[name] = value
        return changes

    def _changed_others(self, parameters: list[Any]) -> list[Any]:
        """Of the parameters that ROS and its libraries have declared."""
        declared = rclpy_private.declared(self)
        for name in (parameter.name for parameter in parameters):
            if name not in declared:
                raise InvalidValueError(f"there is no parameter {name}: did you mean {nearest(name, declared)}?")
        return [each for each in parameters if options.plain(each) != options.plain(declared[each.name])]

    def _serve_set_parameters(self, request: Any, response: Any) -> Any:
        response.results = [self._set_from_messages([message]) for message in request.parameters]
        return response

    def _serve_set_parameters_atomically(self, request: Any, response: Any) -> Any:
        response.result = self._set_from_messages(request.parameters)
        return response

    def _set_from_messages(self, messages: list[Any]) -> Any:
        try:
            parameters = [Parameter.from_parameter_msg(message) for message in messages]
        except ValueError as error:
            return SetParametersResult(reason=str(error))
        return self.set_parameters_atomically(parameters)
