"""What a data sheet leaves open, and what real units have been seen to do. The simulator shows each on request."""

QUIRKS = {
    "refuses_gaps": "A read of a register that the profile does not name gets exception 2.",
    "ignores_gaps": "A read of a register that the profile does not name gets no reply.",
    "unknown_registers_read_0": "Any register that the profile does not name reads 0, as on a HiPNUC.",
    "hides_zero_reference": "A read of the zero reference gets exception 2.",
    "zero_moves_watched_registers": "The watched registers hold 1 while the sensor has a zero of its own.",
    "blank_serial_number": "The registers of the serial number hold 0.",
    "rests_at_1_1_g": "Its accelerations are a tenth too large, as those of one real WitMotion are.",
    "sends_0_g": "Its accelerations are exactly 0 while its angles are good, as on another real WitMotion.",
}
