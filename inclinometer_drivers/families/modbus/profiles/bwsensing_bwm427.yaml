version: 1
model: BWSensing BWM427
evidence: >
  From a driver that is used on real units (github.com/Sasavn/heel-test-inclinometer). The factory's address, the
  parity and the signs are unconfirmed, and perpendicular angles are inferred. Other BWSensing models may have
  another bias. Its zero command is left out, since no document confirms it.
address: 1
baud: 9600
parity: none
gap_ms: 15  # it ignores a request that comes soon after another frame
angles:
  registers: [1, 2]
  definition: perpendicular
  type: uint16
  bias: 10000
  scale: 0.01
  range: signed
