"""Summaries of a replay or a sweep, as data and as a page."""
