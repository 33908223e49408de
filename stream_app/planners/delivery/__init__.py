"""The delivery planner's adapter."""
