"""What the shelter and supply planners share: trucks, reports of stock, and each zone's need."""
