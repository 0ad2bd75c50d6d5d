version: 2
model: WitMotion
evidence: >
  For the WT901C485, from WitMotion's WitStandardModbus_WT901C485 sources and a reply captured from a real unit
  (github.com/AndyMcLeod/Witmotion). Other programs read the HWT905-485 and SINDT-485 with the same map. Inferred: that
  the angles are Euler angles, the scale and sign of the zero reference, and that the serial number is a precision unit's.
address: 0x50
baud: 9600
parity: none
compensated: true
# These answer the same read, and near level their angles would pass for this one's.
look_alike: [hipnuc, witmotion_precision]
serial_number:
  register: 0x7F
  type: text
  length: 6
  byte_order: low_first
angles:
  registers: [0x3D, 0x3E]
  definition: euler
  type: int16
  scale: 180/32768
acceleration:
  registers: [0x34, 0x35, 0x36]
  type: int16
  scale: 16/32768
rates:
  registers: [0x37, 0x38, 0x39]
  type: int16
  scale: 2000/32768
temperature:
  register: 0x40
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
