"""The rules of the service. It does no I/O and reads no clock: drivers supply both."""
