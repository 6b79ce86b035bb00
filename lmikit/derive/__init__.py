"""The steps that proofs are made of, and the comparison of their results."""
