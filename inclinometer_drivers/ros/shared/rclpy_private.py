"""Every use of rclpy's private attributes, each with its reason. Check these first when rclpy changes."""

from typing import Any

from rclpy.parameter import Parameter


def overrides(node: Any) -> dict[str, Any]:
    """The parameters from the user's files and command line, by name.

    rclpy shows them only by declaring them, which refuses `50` for a double and hides a misspelt name.
    """
    return dict(node._parameter_overrides)


def forget_override(node: Any, name: str) -> None:
    """Keep an override from a library that declares the parameter itself, and would refuse its type."""
    node._parameter_overrides.pop(name, None)


def declared(node: Any) -> dict[str, Any]:
    """The node's parameters, by name. `get_parameter` raises for one that has a type but no value."""
    return dict(node._parameters)


def store_unchecked(node: Any, parameter: Any) -> None:
    """Give a declared parameter an empty list, which rclpy would take for a list of bytes."""
    node._parameters[parameter.name] = parameter


def clear(node: Any, name: str) -> None:
    """Take a parameter's value away. Setting it to none would undeclare it."""
    node._descriptors[name].dynamic_typing = True
    node._parameters[name] = Parameter(name)


def make_read_only(node: Any, name: str) -> None:
    """For a parameter that a library declared. `set_descriptor` would run the callbacks and publish an event."""
    node._descriptors[name].read_only = True


def announce(node: Any, event: Any) -> None:
    """Publish a ParameterEvent. rclpy does so only for a change, and a refusal is none."""
    node._parameter_event_publisher.publish(event)


def check_against_descriptors(node: Any, parameters: list[Any]) -> Any:
    """The result that setting these would have. rclpy has no public way to check without setting."""
    return node._apply_descriptors(parameters, node._descriptors, True)


def change_state_service(node: Any) -> Any:
    """A lifecycle node's service, which must be wrapped: on Jazzy an invalid request kills the node."""
    return node._service_change_state


def lifecycle_state(node: Any) -> str:
    """The label of the present state. A lifecycle node offers it only over a service."""
    return str(node._state_machine.current_state[1])


def available_transitions(node: Any) -> list[tuple[int, str]]:
    """The ID and the label of each transition from the present state. These too are only behind a service."""
    return [(transition[0], transition[1]) for transition in node._state_machine.available_transitions]
