"""The work behind the Python API: one plan, a replay, a sweep, and sending to a service."""
