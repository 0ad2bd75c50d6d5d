"""What every node needs: parameters, diagnostics, topics and the life of the process."""
