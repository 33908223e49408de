"""Adapters from other systems' messages to events."""
