"""A family that only a test registers. It shows that a new family needs no change to shared code."""
