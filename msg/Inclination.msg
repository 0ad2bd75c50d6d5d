# One reading of a tilt sensor. Use `angles` only if `valid` is true.

# Flags in `status`. All but WARMING_UP and FACE_DOWN make a reading invalid.
uint16 SENSOR_ERROR=1     # The sensor says that it is outside its working range.
uint16 MEMORY_ERROR=2     # The sensor's EEPROM has failed.
uint16 OUT_OF_RANGE=4     # No attitude or signal can give these angles.
uint16 FROZEN=8           # The sensor answers, but has stopped measuring.
uint16 UNREFERENCED=16    # Its zero was lost in a restart or a replacement.
uint16 SETTINGS_ERROR=32  # The sensor does not hold the settings that were asked for.
uint16 WARMING_UP=64      # Valid, but not yet at full accuracy.
uint16 DEGRADED=128       # The sensor doubts its own angle.
uint16 FACE_DOWN=256      # Valid. The z axis points below the horizon, which X and Y cannot say.

std_msgs/Header header

# Radians. One angle, or X and Y: the elevations of the sensor's +x and +y axes.
float64[] angles

bool valid
uint16 status

# The device's own status byte, or 0 if it has none.
uint8 device_status
