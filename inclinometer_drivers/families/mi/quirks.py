"""Other behaviour that the MI's manual allows. The simulator shows each on request."""

QUIRKS = {
    "lasting_latch": "Reading one half of a 32-bit value holds the other half until that is read, however much later.",
    "acknowledges_from_new_address": "The reply to an address change comes from the new address.",
    "old_firmware": "The firmware is older than v1.1, and has no temperature register.",
    "wraps_offset": "An offset is kept as 0 to 360 degrees, whatever was written.",
    "refuses_function_110": "The vendor's function gets exception 1, as from a gateway that does not know it.",
    "drops_function_110": "The vendor's function gets no reply, as from a gateway that does not know it.",
}
