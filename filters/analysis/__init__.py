"""Checks that use no LMI. Nothing here imports a theorem."""
