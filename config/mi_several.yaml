# Three MIs on one RS-485 line. Every family takes `sensors` in this way.
# Give each its address first, connected alone: inclinometer set-address mi 1
/**:
  ros__parameters:
    port: /dev/ttyUSB0
    baud: 9600
    rate_hz: 10.0  # for each sensor; 9600 baud carries about 34 readings a second in all

    # Each has its own topics and services, such as ~/boom/inclination and ~/boom/set_zero.
    sensors: [boom, stick, bucket]
    boom:
      address: 1
      axis: pitch
    stick:
      address: 2
      axis: pitch
    bucket:
      address: 3
      axis: pitch
      invert: true  # it is mounted on the other side
