# Every key of version 1. Files like this one must keep opening, so never edit it.
version: 1
model: Every key
evidence: >
  No such sensor exists.
address: 0x64
baud: 38400
parity: odd
function: 4
gap_ms: 15
response_ms: 25
look_alike: witmotion
angles:
  registers: [0, 2]
  definition: euler
  type: int32
  word_order: low_first
  scale: [0.001, -1/1000]
  bias: 1000
  range: signed
  invalid: 0x7FFFFFFF
temperature: {register: 7, type: uint16, scale: 0.1, bias: 400, function: 3}
acceleration:
  registers: [10h, 12h, 14h]
  type: float32
  word_order: high_first
  scale: 1
rates: {registers: [30, 31, 32], type: int16, scale: 2000/32768}
zero_reference: {registers: [40, 42], type: uint32, word_order: high_first, scale: 0.01}
watch: {registers: [50, 51, 60], function: 3}
zero:
  - {register: 0x69, value: 0xB588, pause_ms: 100}
  - {register: 8, values: [1, -1]}
save:
  - {register: 15, value: 0, function: 16}
