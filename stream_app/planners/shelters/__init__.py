"""The shelter planner decides which shelters open, and the truck loops that stock them."""
