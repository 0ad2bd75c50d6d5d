"""The inclinometer profile, CiA 410, and what makers add to it."""
