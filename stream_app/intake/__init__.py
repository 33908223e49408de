"""Turns what people send and save into checked events and incidents."""
