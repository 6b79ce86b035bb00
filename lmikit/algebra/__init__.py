"""Passes over the nodes, one module each."""
