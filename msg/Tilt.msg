# How a machine leans, from tilt_node. It is advice, not a safety function.

# Values of `level`. The alarm is on at ALARM and at UNKNOWN.
uint8 OK=0       # Within every limit.
uint8 WARN=1     # Past `warn_deg`, or past an alarm limit for less than `delay`.
uint8 ALARM=2    # Past an alarm limit.
uint8 UNKNOWN=3  # The inputs are stale, invalid, too few or in disagreement.

# The machine's frame.
std_msgs/Header header

# Radians, and NaN unless `valid` is true.
float64 roll       # Grows as the left side rises.
float64 pitch      # Grows as the front sinks.
float64 tilt       # Between the machine's z axis and the vertical.
float64 direction  # Of the downhill side: 0 is the front, and pi/2 is the left.

bool valid
uint8 level
