# Put these settings back with `inclinometer restore mi`.
family: mi
device:
  model: MI-1
  serial_number: '200001'
  firmware: v1.1
settings:
  reversed: true
  unsigned_output: false
  zero_offset_deg: -1.5
  damping_ms: 1000
version: 1
