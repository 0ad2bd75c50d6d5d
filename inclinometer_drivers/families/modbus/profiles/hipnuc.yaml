version: 2
model: HiPNUC
evidence: >
  From HiPNUC's own Python library (github.com/hipnuc/products). Inferred from one of its examples: with the factory's
  settings, the printed y axis points forward and x to the right. So the sensor's y is +x here, and its x is -y.
  That a product's name may begin with CH is unconfirmed. Its writes differ from WitMotion's, and none is sent.
address: 0x50
baud: 115200
parity: none
compensated: true
must_hold:
  register: 0x70  # the first two letters of the product's name
  values: [0x4849, 0x4348]  # HI or CH
serial_number:
  register: 0x7F
  type: hex
  length: 4
angles:
  registers: [0x3D, 0x3F]
  definition: euler
  type: int32
  word_order: high_first
  scale: [0.001, -0.001]
acceleration:
  registers: [0x35, 0x34, 0x36]
  type: int16
  scale: [16/32768, -16/32768, 16/32768]
rates:
  registers: [0x38, 0x37, 0x39]
  type: int16
  scale: [2000/32768, -2000/32768, 2000/32768]
temperature:
  register: 0x43
  type: int16
  scale: 0.01
watch:
  register: 0xA6  # how it is mounted
