version: 2
model: Megatron MI
evidence: >
  From Megatron's MI Modbus Communication User Guide 1.4. The word order is that of Rubin Observatory's driver for
  the US Digital T7, which is the same sensor. The mi family also has its settings and its serial number.
address: 127
baud: 9600
parity: even
response_ms: 6
angles:
  register: 0
  type: int32
  word_order: low_first
  scale: 0.001
temperature:
  register: 7
  type: int16
  scale: 0.01
lag_ms:
  register: 4
  type: uint16
  scale: 0.5  # half the time that it averages for
zero_reference:
  register: 2
  type: int32
  word_order: low_first
  scale: -0.001  # the sensor adds its offset
watch:
  register: 5  # direction
zero:  # the second write goes to flash, so there is nothing to save
  - {register: 0, value: 0}
  - {register: 1, value: 0}
