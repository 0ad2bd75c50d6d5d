"""Other behaviour that a data sheet leaves open. The simulator shows each on request."""

QUIRKS = {
    "refuses_gaps": "A read of a register that the profile does not name gets exception 2.",
    "ignores_gaps": "A read of a register that the profile does not name gets no reply.",
    "hides_zero_reference": "A read of the zero reference gets exception 2.",
}
