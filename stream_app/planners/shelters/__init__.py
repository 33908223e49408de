"""The shelter planner: which shelters open, and the loops that stock them."""
