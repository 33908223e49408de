"""Trucks and pallets over time: a time-expanded flow, solved by annealing and a linear program."""
