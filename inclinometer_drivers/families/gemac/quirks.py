"""Other behaviour that the GEMAC's manual allows. The simulator shows each on request."""

QUIRKS = {
    "one_axis_answers_y": "An IS1 answers function 19h, as one of the manual's tables has it.",
    "silent_refusal": "A refused request gets no reply, and only sets CmdParamError.",
    "polls_without_counter": "In cyclic mode, a polled reply has no counter.",
    "counted_sync_replies": "In cyclic mode, the reply to a sync frame has the counter.",
    "reads_back_active_ids": "It reads back the IDs and the bit rate in use, not those that a reboot will bring.",
    "slow_autobaud": "Detecting the bit rate takes a second.",
    "defaults_in_ram_only": "Loading the defaults does not store them.",
    "clamps_angles": "With its offset added, an IS2's angle stops at 90 degrees.",
}
