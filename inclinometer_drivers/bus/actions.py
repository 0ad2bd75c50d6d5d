"""What the user can ask a driver to do, described once. Services and verbs are both made from these."""

from collections.abc import Callable
from dataclasses import dataclass

from ..core.options import Option


@dataclass(frozen=True)
class Argument:
    """How the command takes one field of an action's request."""

    #: Named as the field is. Without a default it must be given.
    option: Option
    #: Its name in the usage line, for an argument that is given by position.
    metavar: str = ""
    #: Or its flag. A bool has two: the one that sets it, and the one that clears it.
    flags: tuple[str, ...] = ()
    #: The option whose present value a bool keeps, when neither flag is given.
    follows: str = ""


@dataclass(frozen=True)
class Action:
    name: str
    summary: str
    #: Gets the driver, the sensor unless `per_bus`, and the request's fields by name. Returns what it did.
    run: Callable[..., str]
    #: As `ros2 interface` names it, less the `srv/`.
    service: str = "std_srvs/Trigger"
    arguments: tuple[Argument, ...] = ()
    #: What follows the family's name in the verb's example.
    example: str = ""
    per_bus: bool = False
    #: False for an action that can rescue a device which fails at the gate. The command then does not ask it first.
    needs_sensor: bool = True
    #: False where the command has a verb of its own for it.
    is_verb: bool = True
