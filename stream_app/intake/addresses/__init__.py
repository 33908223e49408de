"""Finds an address on the incident's own map, with no other service."""
