# What a sensor says about itself. It is latched, and sent again whenever it changes.

# When this became so, and the frame of the sensor's readings.
std_msgs/Header header

# Text is empty where the sensor does not give it.
string family
string model
string serial_number
string firmware

# How many angles each reading has.
uint8 axes

# Seconds by which a slow motion shows late, from the filter settings in the sensor now. 0 if unknown.
float64 lag

# Radians that the zero in force adds to each angle. Empty if the driver cannot read the zero, as on an encoder.
float64[] zero

# For each angle: whether the driver negates it.
bool[] inverted

# The sensor knows when it is face down.
bool tells_side

# The sensor takes the machine's acceleration out by itself, with its own gyro.
bool compensated

# The settings that the sensor holds, named and written as its parameters are.
string[] setting_names
string[] setting_values
