"""Values and arithmetic, with no threads and no I/O."""
