"""Judges plans by the rules alone, with no code from any planner or solver."""
