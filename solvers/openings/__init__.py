"""Chooses the PODs' opening days where people may use any open POD in range, on any day."""
