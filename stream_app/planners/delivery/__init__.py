"""Decides which truck delivers to which homes, in what order, and where it loads."""
