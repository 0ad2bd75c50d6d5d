"""The services: each hands one of the family's actions to the bus thread."""

import functools
import importlib
import traceback
from collections.abc import Callable, Iterable
from typing import Any

from ...bus.actions import Action
from ...bus.driver import Driver
from ...core.errors import InclinometerError

Runner = Callable[[Callable[[Driver[Any, Any]], str]], str]


def offer(node: Any, actions: Iterable[Action], prefixes: list[str], run: Runner) -> None:
    """`prefixes` begin the names of each sensor's services."""

    def serve(action: Action, index: int, request: Any, response: Any) -> Any:
        fields = {name: getattr(request, name) for name in request.get_fields_and_field_types()}

        def act(driver: Driver[Any, Any]) -> str:
            if action.per_bus:
                return action.run(driver, **fields)
            return action.run(driver, driver.sensors[index], **fields)

        try:
            response.message, response.success = run(act), True
        except InclinometerError as error:
            response.message = str(error)
        except Exception as error:  # noqa: BLE001 - it would end the executor, and the node
            node.get_logger().error(traceback.format_exc())
            response.message = f"internal error, please report it: {error!r}"
        return response

    for action in actions:
        package, _, name = action.service.partition("/")
        kind = getattr(importlib.import_module(f"{package}.srv"), name)
        for index, prefix in enumerate(["~/"] if action.per_bus else prefixes):
            node.create_service(kind, prefix + action.name, functools.partial(serve, action, index))
