"""LMIs, each with its claim and the recovery of its filter."""
