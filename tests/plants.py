"""Plants for the tests."""

import numpy as np

import filters


def example(name):
    return filters.load_design(filters.example_files()[name])


def random_plant(seed, dt=0, *, stable=True, gamma=None, n=3):
    """Return a seeded plant whose channels all have different sizes."""
    rng = np.random.default_rng(seed)

    def normal(*shape):
        return rng.standard_normal(shape)

    A = normal(n, n)
    poles = np.linalg.eigvals(A)
    if dt:
        A *= (0.6 if stable else 1.3) / abs(poles).max()
    else:
        A -= (poles.real.max() + (1 if stable else -0.5)) * np.eye(n)
    bounded = gamma and filters.NormBounded(
        0.15 * normal(n, gamma[0]), 0.1 * normal(2, gamma[0]), 0.15 * normal(gamma[1], n)
    )
    return filters.Plant(
        A, normal(n, 4), normal(2, n), normal(2, 4), normal(1, n),
        B2=normal(n, n + 2), D2=normal(2, n + 2), L2=normal(2, n), dt=dt, uncertainty=bounded,
    )  # fmt: skip
