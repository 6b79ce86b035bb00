"""Strictness, the checks behind each status, and diagnosis."""
