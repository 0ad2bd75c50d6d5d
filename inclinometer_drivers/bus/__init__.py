"""Keeps one bus running: the loop, the driver, each sensor's state, actions and health."""
