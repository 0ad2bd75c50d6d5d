"""Other behaviour that real J1939 slope sensors have. The simulator shows each on request."""

QUIRKS = {
    "only_pgn_61459": "It sends the older PGN 61459, which ends at 64 degrees, in place of 61481.",
    "both_angle_pgns": "It sends PGN 61459 before each 61481.",
    "no_figure_of_merit": 'Its good angles come with the figure of merit "not available".',
    "wrong_after_boot": "For half a second after it starts, it sends level angles and calls them good.",
    "zeros_after_boot": "Like an OpenIMU300RI, it sends zeros until it has been still for a second, and no merit.",
    "old_axes": "Like Aceinna's firmware before 2021, it sends rates and accelerations as x, y and z, with z down.",
    "not_compensated": "No gyro takes acceleration out of its angles, and its frames say so.",
    "fixed_address": "When it loses its address, it falls silent rather than take another.",
    "ignores_claims": "It keeps its address, whoever else claims it.",
    "repeats_claim": "It claims its address again each second.",
    "degraded_in_turns": "Like an OpenIMU335, it calls its angles degraded while it yaws at over 6 deg/s.",
    "never_claims": "It claims no address, and does not answer requests for claims.",
}
