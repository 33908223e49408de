"""The evacuation planner decides which vehicle takes which casualties to which hospital."""
