"""Notices a changed incident folder, and judges it against the journal."""
