"""The HTTP routes, the same for every live driver."""
