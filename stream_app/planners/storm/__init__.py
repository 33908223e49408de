"""What the shelter and supply planners share: trucks, and each zone's need."""
