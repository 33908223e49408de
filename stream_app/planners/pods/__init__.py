"""Decides which sites open as PODs, on which day, and which places each one serves."""
