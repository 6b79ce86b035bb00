"""Proofs that can leave the process: their files, and the stand-alone checker for them."""
