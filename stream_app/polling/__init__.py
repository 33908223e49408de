"""Fetches the feeds that have a `url`."""
