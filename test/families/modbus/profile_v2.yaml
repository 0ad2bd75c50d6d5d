# Every key that version 2 added. Files like this one must keep opening, so never edit it.
version: 2
model: Every new key
function: 4
stop_bits: 2
compensated: true
look_alike: [witmotion, hipnuc]
must_hold: {register: 0x70, values: [0x4849, 0x4348], mask: 0xFF00, function: 3}
error: {register: 8, good: 1, mask: 0x0F}
serial_number: {register: 20, type: uint32, word_order: low_first}
lag_ms: {register: 9, type: uint16, scale: 0.5}
trigger:
  - {register: 280, value: 1, pause_ms: 250}
angles:
  registers: [0, 2]
  definition: perpendicular
  type: int32
  word_order: low_first
  byte_order: low_first
  scale: 0.001
  measuring_range: ±30°
acceleration: {registers: [4, 5, 6], type: int16, scale: 0.001}
