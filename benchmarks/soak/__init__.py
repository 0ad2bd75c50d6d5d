"""`make soak`: the nodes run under seeded random faults, and each valid reading is held against the truth."""
