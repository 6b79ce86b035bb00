"""Cheap methods that propose filters: Riccati equations, and descent on sampled plants."""
