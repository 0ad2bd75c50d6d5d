"""A verb for each action that a family describes."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterable
from typing import Any

from ..bus.actions import Action, Argument
from ..core.options import Values
from ..families.family import Family
from .connection import one_sensor, opened, uninterrupted
from .output import report
from .verb import Verb, add_connection, add_format


def action_verbs(families: Iterable[Family]) -> list[Verb]:
    """Families that have an action of one name share its verb."""
    verbs: dict[str, Verb] = {}
    for family in families:
        for action in family.actions:
            if action.is_verb and action.name not in verbs:
                verbs[action.name] = _verb(action)
    return list(verbs.values())


def _verb(first: Action) -> Verb:
    def action_of(family: Family) -> Action:
        return family.action(first.name) or first

    def add_arguments(parser: ArgumentParser, family: Family) -> None:
        for argument in action_of(family).arguments:
            _add_argument(parser, argument)
        add_connection(parser, family)
        add_format(parser)

    return Verb(
        first.name.replace("_", "-"),
        first.summary,
        lambda family: f"{action_of(family).example} {family.example}".strip(),
        lambda arguments: _run(action_of(arguments.family), arguments),
        add_arguments,
        lambda family: family.action(first.name) is not None,
    )


def _add_argument(parser: ArgumentParser, argument: Argument) -> None:
    option, dest = argument.option, _dest(argument)
    if not argument.flags:
        optional = None if option.default is None else "?"
        parser.add_argument(dest, metavar=argument.metavar, nargs=optional, help=option.description)
    elif option.kind is bool:
        group = parser.add_mutually_exclusive_group()
        for flag, value in zip(argument.flags, (True, False), strict=False):
            group.add_argument(flag, dest=dest, action="store_const", const=value, help=option.description)
    else:
        parser.add_argument(*argument.flags, dest=dest, help=option.description)


def _dest(argument: Argument) -> str:
    """Its name among the parsed arguments, where `address` is the one that the device has now."""
    return f"new_{argument.option.name}"


def _value(argument: Argument, arguments: Namespace) -> Any:
    raw = getattr(arguments, _dest(argument))
    if raw is None and argument.follows:
        raw = getattr(arguments, argument.follows, None)
    if raw is None:
        return argument.option.default
    return argument.option.parse(raw, argument.metavar or argument.flags[0])


def _run(action: Action, arguments: Namespace) -> None:
    fields: Values = {argument.option.name: _value(argument, arguments) for argument in action.arguments}
    if action.per_bus:
        with opened(arguments, attach=action.needs_sensor) as driver, uninterrupted():
            report(arguments, action.run(driver, **fields))
    else:
        with one_sensor(arguments, attach=action.needs_sensor) as (driver, sensor), uninterrupted():
            report(arguments, action.run(driver, sensor, **fields))
