"""A simulated inclinometer."""
