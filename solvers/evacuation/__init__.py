"""Casualty evacuation: who is fetched by which vehicle, in what order, and taken where."""
