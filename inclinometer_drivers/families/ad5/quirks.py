"""Other behaviour that the AD5's manual allows. The simulator shows each on request."""

QUIRKS = {
    "unsigned_top_byte": "A position's top byte is always 00, since the count has only 24 bits.",
    "junk_from_inactive_ports": "A port that is not active gives a number that means nothing.",
    "odd_reset_reply": "The reply to a port's reset is not its checksum.",
    "preset_adds": "Set Position is wrong unless the port has just been reset.",
}
