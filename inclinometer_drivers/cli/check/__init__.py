"""The parts of `inclinometer check`: taking readings, guiding the user, and the report."""
