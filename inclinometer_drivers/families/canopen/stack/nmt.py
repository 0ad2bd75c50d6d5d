"""Network management: the commands to a node, and the states in its heartbeat."""

import enum


class NmtCommand(enum.IntEnum):
    START = 0x01
    STOP = 0x02
    ENTER_PRE_OPERATIONAL = 0x80
    RESET_NODE = 0x81
    RESET_COMMUNICATION = 0x82


BOOT_UP = b"\x00"


class NmtState(enum.IntEnum):
    STOPPED = 0x04
    OPERATIONAL = 0x05
    PRE_OPERATIONAL = 0x7F

    def __str__(self) -> str:
        return self.name.lower().replace("_", "-")
