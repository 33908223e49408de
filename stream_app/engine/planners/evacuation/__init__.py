"""The evacuation planner."""
