"""Other behaviour that real WitMotion units have. The simulator shows each on request."""

QUIRKS = {
    "old_model": "Like an old WT61 or JY61, it has no registers, and sends its temperature in another scale.",
    "never_answers": "It takes commands, but answers no request to read its registers.",
    "no_acceleration": "It sends good angles, and exactly 0 g.",
    "reads_heavy": "At rest it measures 1.101 g.",
    "holds_zero": "Its angles count from a zero of its own, which is rolled by 20 degrees.",
    "rate_after_restart": "A new rate applies only once its power has been cycled.",
}
