"""Frozen nodes, sizes, blocks and constraints. Nothing here knows a solver."""
