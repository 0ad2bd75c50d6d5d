"""The points that the manual leaves open. The simulator takes the other side of each on request."""

QUIRKS = {
    "adds_null": "The angle is the absolute one plus the null position, not minus it.",
    "checks_each_write": "It checks its EEPROM after every write, so it enters the hard error state during a change.",
    "counts_ram_writes": "The reply to Write RAM carries the number of bytes, not the first of them.",
    "error_repeats_header": "The hard error reply repeats the command's whole address byte, not only its function.",
    "moves_at_once": "A new address applies as soon as it is written, not from the next reset.",
    "null_needs_reset": "A new null position applies from the next reset, not at once.",
    "pads_with_zeros": "ASCII lines are padded with zeros, not with spaces.",
    "replies_as_address_0": "A reply to address 0 carries 0, not the module's own address.",
    "reset_null_leaves_checksum": "Reset Null does not update the EEPROM's checksum.",
    "slow_boot": "It takes 1.5 s to boot.",
    "slow_replies": "A reply takes 90 ms, and 20 ms more for each word written.",
    "times_out_from_last_byte": "The 400 ms command timeout runs from the latest byte, not from the first.",
    "zero_after_boot": "The angle reads exactly 0 until the first one is measured, 533 ms after a boot.",
}
