version: 2
model: WitMotion precision
evidence: >
  For the HWT9053 and HWT9073, from WitMotion's WitHighModbus_HWT9073485 sources. The zero reference and the serial number
  are from WitMotion's manual and a real unit's registers (github.com/geolux-sdk/verticrane); the maker's REG.h lists
  other registers for the zero. The factory's speed is unconfirmed, and that the angles are Euler angles is inferred.
address: 0x50
baud: 9600
parity: none
compensated: true
look_alike: hipnuc
serial_number:
  register: 0x7F
  type: text
  length: 6
  byte_order: low_first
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
  registers: [0x95, 0x97]
  type: int32
  word_order: low_first
  scale: 0.001
watch:
  register: 0x23  # mounted flat or upright
zero:
  - {register: 0x69, value: 0xB588, pause_ms: 100}  # unlock
  - {register: 0x01, value: 8, pause_ms: 100}  # never 1, which recalibrates the accelerometer
save:
  - {register: 0x69, value: 0xB588, pause_ms: 100}
  - {register: 0x00, value: 0, pause_ms: 100}  # never 1, which restores the factory's settings
