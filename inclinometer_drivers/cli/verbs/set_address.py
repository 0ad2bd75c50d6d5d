from ...core.options import Option
from ..changes import action_verb

_ADDRESS = Option("the new address", int, "", limits=(0, 255))

VERB = action_verb(
    "set_address",
    "Move a device from --address to one that is free.",
    "mi 10 --port /dev/ttyUSB0 --address 127",
    lambda parser: parser.add_argument("new_address", metavar="NEW_ADDRESS"),
    lambda arguments: [_ADDRESS.parse(arguments.new_address)],
)
