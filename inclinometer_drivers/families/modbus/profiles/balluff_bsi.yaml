version: 1
model: Balluff BSI
evidence: >
  For the BSI R11A0-XXR-CXP360-S75G, from its user's guide. The parity was not found there, so this is
  the Modbus standard's. It has no zero command, and measures only every 180 ms.
address: 1
baud: 19200
parity: even
function: 4
gap_ms: 20
angles:
  register: 0
  type: uint16
  scale: 0.01
  range: unsigned
  invalid: 55555  # one of its settings is out of range
temperature:
  register: 10
  type: int16
  scale: 0.01
watch:
  function: 3
  registers: [134, 135, 136]  # offset, direction and range
