"""The part of CANopen (CiA 301 and 305) that reading one device needs: SDO, NMT, EMCY and LSS."""
