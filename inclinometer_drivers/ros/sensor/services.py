"""The services: each hands one of the driver's actions to the bus thread."""

import functools
import traceback
from collections.abc import Callable
from typing import Any

from std_srvs.srv import Trigger

from inclinometer_drivers.srv import SetAddress, SetAngle, SetBaud, SetCanIds

from ...bus.driver import Driver
from ...core.errors import InclinometerError

#: By the name of the service and of the driver's method, which takes the request's fields in order.
SENSOR_SERVICES = {
    "set_zero": Trigger,
    "set_angle": SetAngle,
    "reset": Trigger,
    "save": Trigger,
    "restore_defaults": Trigger,
    "recover": Trigger,
    "set_address": SetAddress,
    "set_can_ids": SetCanIds,
}
BUS_SERVICES = {"set_baud": SetBaud}

Runner = Callable[[Callable[[Driver[Any, Any]], str]], str]


def offer(node: Any, driver: type[Driver[Any, Any]], prefixes: list[str], run: Runner) -> None:
    def serve(action: str, index: int | None, request: Any, response: Any) -> Any:
        fields = [getattr(request, name) for name in request.get_fields_and_field_types()]

        def act(driver: Driver[Any, Any]) -> str:
            return str(getattr(driver, action)(*([] if index is None else [driver.sensors[index]]), *fields))

        try:
            response.message, response.success = run(act), True
        except InclinometerError as error:
            response.message = str(error)
        except Exception as error:  # noqa: BLE001 - it would end the executor, and the node
            node.get_logger().error(traceback.format_exc())
            response.message = f"internal error, please report it: {error!r}"
        return response

    places = [(None, "~/", BUS_SERVICES), *((index, prefix, SENSOR_SERVICES) for index, prefix in enumerate(prefixes))]
    for index, prefix, services in places:
        for action, kind in services.items():
            if driver.offers(action):
                node.create_service(kind, prefix + action, functools.partial(serve, action, index))
