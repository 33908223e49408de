"""Shares a limited number of meals among places."""
