"""Applies `resource` and `setting` events to a folder, to give the incident in force."""
