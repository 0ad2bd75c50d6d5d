version: 2
model: WitMotion precision
evidence: >
  For the HWT9053 and HWT9073, from WitMotion's WitHighModbus_HWT9073485 sources. The factory's speed is unconfirmed.
  That the angles are Euler angles, and the scale and sign of the zero reference, are inferred.
address: 0x50
baud: 9600
parity: none
compensated: true
angles:
  registers: [0x3D, 0x3F]
  definition: euler
  type: int32
  word_order: low_first
  scale: 0.001
acceleration:
  registers: [0x34, 0x35, 0x36]
  type: int16
  scale: 16/32768
rates:
  registers: [0x37, 0x38, 0x39]
  type: int16
  scale: 2000/32768
temperature:
  register: 0x43
  type: int16
  scale: 0.01
zero_reference:
  registers: [0x79, 0x7A]
  type: int16
  scale: 180/32768
watch:
  register: 0x23  # mounted flat or upright
zero:
  - {register: 0x69, value: 0xB588, pause_ms: 100}  # unlock
  - {register: 0x01, value: 8, pause_ms: 100}  # never 1, which recalibrates the accelerometer
save:
  - {register: 0x69, value: 0xB588, pause_ms: 100}
  - {register: 0x00, value: 0, pause_ms: 100}  # never 1, which restores the factory's settings
