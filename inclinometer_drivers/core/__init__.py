"""What every family shares: readings, settings, errors, geometry and the loop that runs a bus."""
