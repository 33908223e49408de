"""Decides when to solve, and makes one plan of the answers. It knows no planner by name."""
