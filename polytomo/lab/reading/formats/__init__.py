"""Counts that come as arrays or as dictionaries, and not as tables."""
