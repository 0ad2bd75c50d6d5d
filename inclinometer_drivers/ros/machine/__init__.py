"""The nodes that combine several sensors' readings."""
