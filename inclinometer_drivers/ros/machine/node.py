"""What the machine's nodes share: parameters from tables of options, and subscriptions to inclinations."""

import threading
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

from rclpy.node import Node
from rclpy.validate_topic_name import validate_topic_name

from ...core.errors import InvalidValueError
from ...core.options import Option, Values
from ..shared import options
from ..shared.checked_node import CheckedNode
from .receiver import Receiver, Source, Tick

#: How long the sensors' nodes may take to start and be discovered, on a busy computer, before silence is an error.
STARTUP_S = 15.0

Result = TypeVar("Result")


class MachineNode(CheckedNode):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        #: Readings arrive on a thread of their own. Whatever shares state with the listeners must hold this.
        self.lock = threading.RLock()
        self._receiver: Receiver | None = None
        self._given = options.overrides(self)
        self._options: dict[str, Option] = {}
        self._values: Values = {}
        self.guard_parameter_services()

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
            Node.set_parameters_atomically(self, parameters)

    def owns_parameter(self, name: str) -> bool:
        return name in self._options

    def change_parameters(self, parameters: list[Any]) -> None:
        changes = self._changes(parameters)
        with self.lock:
            self.apply_parameters(changes)
        self.store_parameters(changes)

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
