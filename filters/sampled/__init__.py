"""What uses no LMI: the error system, its norms on sampled plants, and descent on them."""
