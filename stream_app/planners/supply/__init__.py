"""The supply planner decides which pallets go to each shelter and POD, on which truck and when."""
