"""The `inclinometer` command."""
