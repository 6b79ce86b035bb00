"""Bounds that are proved: upper ones for a given filter, and lower ones for all filters."""
