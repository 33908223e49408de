"""Trucks and pallets over time: a time-expanded flow, solved by pricing and diving."""
