"""Options as ROS parameters."""

import copy
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor, ParameterEvent
from rclpy.parameter import Parameter

from ...core.options import Option, Values
from ...core.text import nearest, printable
from . import rclpy_private

_TYPES = {
    bool: Parameter.Type.BOOL,
    int: Parameter.Type.INTEGER,
    float: Parameter.Type.DOUBLE,
    str: Parameter.Type.STRING,
    list: Parameter.Type.STRING_ARRAY,
}


def overrides(node: Any) -> Values:
    """What the user's files and command line give, as they typed it."""
    return {name: plain(given) for name, given in rclpy_private.overrides(node).items() if given.value is not None}


def plain(parameter: Any) -> Any:
    value = parameter.value
    return value if value is None or isinstance(value, bool | int | float | str) else list(value)


def describe(option: Option, *, read_only: bool = False) -> str:
    """rqt shows the description alone, so it must name what a slider cannot show."""
    sentences = [option.description]
    if option.choices or option.also or option.hexadecimal:
        sentences.append(f"It must be {option.allowed}.")
    elif option.unit:
        sentences.append(f"In {option.unit}.")
    if not (option.live or read_only):
        sentences.append("It can change only while the node is unconfigured.")
    return " ".join(sentences)


def declare(node: Any, name: str, option: Option, value: Any, *, read_only: bool = False) -> None:
    """The value has been parsed already, so the override, which may have another type, is passed over."""
    descriptor = ParameterDescriptor(description=describe(option, read_only=read_only), read_only=read_only)
    descriptor.additional_constraints = option.allowed + (
        "" if option.live or read_only else "; set it while unconfigured"
    )
    if option.limits and option.kind is float:
        descriptor.floating_point_range = [
            FloatingPointRange(from_value=float(option.limits[0]), to_value=float(option.limits[1]))
        ]
    elif option.kind is int and (bounds := (*(option.limits or ()), *option.choices, *option.also)):
        descriptor.integer_range = [IntegerRange(from_value=int(min(bounds)), to_value=int(max(bounds)))]
    # Only a dynamic parameter can be read while it has no value, and only a typed one can be an empty list.
    descriptor.dynamic_typing = value is None
    node.declare_parameter(name, _TYPES[list] if value == [] else value, descriptor, ignore_override=True)
    descriptor.type = _TYPES[option.kind].value
    if value == []:
        rclpy_private.store_unchecked(node, to_parameter(name, option, value))


def narrowed(descriptor: Any, low: float, high: float) -> Any:
    """A copy with another range. One that leaves no choice is read-only instead, since rqt divides by the span."""
    descriptor = copy.deepcopy(descriptor)
    if low == high:
        descriptor.read_only = True
    elif descriptor.integer_range:
        descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high))]
    else:
        descriptor.floating_point_range = [FloatingPointRange(from_value=float(low), to_value=float(high))]
    return descriptor


def to_parameter(name: str, option: Option, value: Any) -> Any:
    return Parameter(name, _TYPES[option.kind], value)


def parameters_with_values(node: Any) -> dict[str, Any]:
    return {name: each for name, each in rclpy_private.declared(node).items() if each.value is not None}


def show_refusal(node: Any, refused: list[Any], reason: str) -> None:
    """rqt ignores the result, and goes on showing a refused value until an event gives it the true one."""
    node.get_logger().warning(printable(f"refused a change of parameters: {reason}"))
    present = parameters_with_values(node)
    event = ParameterEvent(stamp=node.get_clock().now().to_msg(), node=node.get_fully_qualified_name())
    event.changed_parameters = [present[each.name].to_parameter_msg() for each in refused if each.name in present]
    if event.changed_parameters:
        rclpy_private.announce(node, event)


def warn_of_unknown(node: Any) -> None:
    """Call it once everything is declared."""
    known = rclpy_private.declared(node)
    for name in rclpy_private.overrides(node):
        if name not in known:
            node.get_logger().warning(
                f"unknown parameter {printable(name)} is ignored: did you mean {nearest(name, known)}?"
            )
