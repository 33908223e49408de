"""Reads street maps: OpenStreetMap extracts and GeoJSON lines."""
