"""The lifecycle node that every family shares, and its parts."""
