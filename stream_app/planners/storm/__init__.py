"""What the shelter and supply planners share: their trucks, and the need in each zone."""
