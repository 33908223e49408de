"""Summaries of a replay, as data and as a page."""
