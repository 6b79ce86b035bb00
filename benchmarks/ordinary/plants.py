"""Physical plants in SI units, and random ones. Each is a triple (A, B, C)."""

import numpy as np
from scipy.optimize import minimize_scalar

E = np.eye


def Z(rows, cols):
    return np.zeros((rows, cols))


def arr(values):
    return np.atleast_2d(np.array(values, float))


def _chain(k, m=2.0, s=400.0, d=1.5):
    L = 2 * E(k) - E(k, k=1) - E(k, k=-1)
    L[-1, -1] = 1
    return (
        np.block([[Z(k, k), E(k)], [-s / m * L, -d / m * L]]),
        E(2 * k)[:, [-1]] / m,
        E(2 * k)[[k - 1]],
    )


def _physical():
    p = {}
    p["spring"] = [[0, 1], [-20, -2]], [[0], [1]], [[1, 0]]
    p["buck"] = (
        [[-0.05 / 1e-4, -1 / 1e-4], [1 / 2.2e-4, -1 / (5 * 2.2e-4)]],
        [[12 / 1e-4], [0]],
        [[0, 1]],
    )
    p["motor"] = [[0, 1, 0], [0, -10, 1], [0, -0.02, -2]], [[0], [0], [2]], [[1, 0, 0]]
    p["servo"] = (
        [[-1e-5 / 2e-5, 0.05 / 2e-5], [-0.05 / 1e-3, -2 / 1e-3]],
        [[0], [1 / 1e-3]],
        [[1, 0]],
    )
    p["pitch"] = (
        [[-0.313, 56.7, 0], [-0.0139, -0.426, 0], [0, 56.7, 0]],
        [[0.232], [0.0203], [0]],
        [[0, 0, 1]],
    )
    p["pendulum"] = (
        [[0, 1, 0, 0], [0, -0.1818, 2.6727, 0], [0, 0, 0, 1], [0, -0.4545, 31.1818, 0]],
        [[0], [1.8182], [0], [4.5455]],
        [[1, 0, 0, 0], [0, 0, 1, 0]],
    )
    ms, mu, ks, kt, c = 320.0, 40.0, 18e3, 2e5, 1e3  # the force is in kN
    p["car"] = (
        [
            [0, 0, 1, -1],
            [0, 0, 0, 1],
            [-ks / ms, 0, -c / ms, c / ms],
            [ks / mu, -kt / mu, c / mu, -c / mu],
        ],
        [[0], [0], [1e3 / ms], [-1e3 / mu]],
        [[1, 0, 0, 0]],
    )
    p["b747"] = (
        [
            [-0.0558, -0.9968, 0.0802, 0.0415],
            [0.598, -0.115, -0.0318, 0],
            [-3.05, 0.388, -0.465, 0],
            [0, 0.0805, 1, 0],
        ],
        [[0.00729, 0], [-0.475, 0.00775], [0.153, 0.143], [0, 0]],
        [[0, 1, 0, 0], [0, 0, 0, 1]],
    )
    p["tanks"] = (
        [[-1 / 62, 0, 1 / 23, 0], [0, -1 / 90, 0, 1 / 30], [0, 0, -1 / 23, 0], [0, 0, 0, -1 / 30]],
        [[0.0833, 0], [0, 0.0628], [0, 0.0479], [0.0312, 0]],
        [[0.5, 0, 0, 0], [0, 0.5, 0, 0]],
    )
    p["chain6"], p["chain8"] = _chain(3), _chain(4)
    return {k: tuple(map(arr, v)) for k, v in p.items()}


PHYSICAL = _physical()
STABLE = ["spring", "buck", "servo", "car", "b747", "tanks", "chain6", "chain8"]


def abscissa(A):
    return np.linalg.eigvals(A).real.max()


def radius(A):
    return abs(np.linalg.eigvals(A)).max()


def random_plant(rng, n, stable):
    m = 1 if n < 5 else 2
    A = rng.standard_normal((n, n))
    if stable:
        A -= (abscissa(A) + rng.uniform(0.2, 1)) * E(n)
    return A, rng.standard_normal((n, m)), rng.standard_normal((m, n))


def weights(B, C):
    """z = (C x, u), with a disturbance at the input."""
    (n, m), p = B.shape, len(C)
    return np.vstack([C, Z(m, n)]), np.vstack([Z(p, m), E(m)])


def hinf_norm(A, B, C):
    def gain(w):
        return np.linalg.norm(C @ np.linalg.solve(1j * w * E(len(A)) - A, B), 2)

    lam = np.linalg.eigvals(A)
    w = np.unique(
        np.r_[0, abs(lam.imag), np.geomspace(abs(lam).min() / 100, abs(lam).max() * 100, 600)]
    )
    k = int(np.argmax([gain(x) for x in w]))
    r = minimize_scalar(
        lambda x: -gain(x),
        bounds=(w[max(k - 2, 0)], w[min(k + 2, len(w) - 1)]),
        method="bounded",
        options={"xatol": 1e-12},
    )
    return max(-r.fun, gain(w[k]))
