"""Searches over given scalars. They compile once, and only checked points count."""
