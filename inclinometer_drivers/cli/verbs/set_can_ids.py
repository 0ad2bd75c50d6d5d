from argparse import ArgumentParser, Namespace
from typing import Any

from ...core.options import Option
from ..changes import action_verb

_ID = Option("a new ID", int, "", limits=(0, 0x1FFFFFFF), hexadecimal=True)


def _add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("new_request_id", metavar="REQUEST_ID", help="The new ID; 0 keeps the present one.")
    parser.add_argument("new_reply_id", metavar="REPLY_ID", help="Likewise.")
    parser.add_argument("new_sync_id", metavar="SYNC_ID", nargs="?", default="0", help="Likewise.")
    length = parser.add_mutually_exclusive_group()
    length.add_argument("--new-extended-ids", action="store_true", help="Make them 29-bit IDs.")
    length.add_argument("--new-standard-ids", action="store_true", help="Make them 11-bit IDs. Default: as they are.")


def _values(arguments: Namespace) -> list[Any]:
    ids = arguments.new_request_id, arguments.new_reply_id, arguments.new_sync_id
    stay_extended = "extended_ids" in arguments and not arguments.new_standard_ids
    return [*map(_ID.parse, ids), arguments.new_extended_ids or stay_extended]


VERB = action_verb(
    "set_can_ids", "Store new CAN IDs, reboot the sensor and follow it.", "gemac 0x310 0x311", _add_arguments, _values
)
