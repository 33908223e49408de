"""The supply planner: pallets from suppliers and warehouses to shelters and PODs."""
