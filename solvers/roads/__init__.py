"""Distances over roads that close and reopen, and the matching of positions to roads."""
