"""What each example's result is compared with: a figure that comes from no LMI, and how it was found."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy

from lmikit.language import Array
from lmikit.problem import Problem
from lmikit.solving.solution import Solution

Data = dict[str, Any]
Reference = tuple[float, str]
_ITERATIONS, _HALVINGS, _STEPS = 200, 50, 25


def _arrays(data: Data, names: str) -> Iterator[Array]:
    return (np.array(data[name], float) for name in names.split())


def _markov_jumps(_: Problem, data: Data, __: Solution) -> Reference:
    A, B, Q, R, rates = _arrays(data, "A B Q R p")
    P, unit = np.zeros_like(Q), np.eye(A.shape[1])
    for i in np.tile(range(len(A)), _ITERATIONS):
        others = np.tensordot(rates[i], P, 1) - rates[i, i] * P[i]
        P[i] = scipy.linalg.solve_continuous_are(
            A[i] + rates[i, i] / 2 * unit, B[i], Q[i] + others, R[i]
        )
    return float(np.trace(P.sum(axis=0))), "the reference solves the coupled Riccati equations"


def _fuzzy_control(_: Problem, data: Data, solution: Solution) -> Reference:
    (A, B), gains = _arrays(data, "A B"), np.array(solution["M"]) @ np.linalg.inv(solution["X"])
    weights = np.linspace([1, 0], [0, 1], 1001)
    A, B, gains = (np.tensordot(weights, stack, 1) for stack in (A, B, gains))
    rate = -np.linalg.eigvals(A - B @ gains).real.max()
    return float(rate), "the reference is the slowest closed-loop pole over the weights"


def _output_feedback(_: Problem, data: Data, __: Solution) -> Reference:
    """Bisect on the test of Doyle, Glover, Khargonekar and Francis. The data meet its assumptions."""
    A, B1, B2, C1, C2 = _arrays(data, "A B1 B2 C1 C2")
    low, high = 0.0, 1e3
    for _step in range(_HALVINGS):
        level = (low + high) / 2
        X = _stabilising(A, B1 @ B1.T / level**2 - B2 @ B2.T, C1.T @ C1)
        Y = _stabilising(A.T, C1.T @ C1 / level**2 - C2.T @ C2, B1 @ B1.T)
        is_met = X is not None and Y is not None and abs(np.linalg.eigvals(X @ Y)).max() < level**2
        low, high = (low, level) if is_met else (level, high)
    return high, "the reference is from the two Riccati equations"


def _stabilising(A: Array, G: Array, Q: Array) -> Array | None:
    """Return the stabilising X ≥ 0 with A'X + X A + X G X + Q = 0, if there is one."""
    poles, vectors = np.linalg.eig(np.block([[A, G], [-Q, -A.T]]))
    stable = vectors[:, poles.real < -1e-9]
    if stable.shape[1] < len(A):
        return None
    X = (stable[len(A) :] @ np.linalg.inv(stable[: len(A)])).real
    return X if np.linalg.eigvalsh(X)[0] >= -1e-9 else None


def _saturation(_: Problem, data: Data, solution: Solution) -> Reference:
    (A, B, K, limit), W = _arrays(data, "A B K u"), solution["W"]
    angles, scales = np.linspace(0, np.pi, 24, endpoint=False), np.linspace(1, 2, 101)
    boundary = np.linalg.cholesky(W) @ [np.cos(angles), np.sin(angles)]

    def slope(_time: float, flat: Array) -> Array:
        x = flat.reshape(-1, len(A))
        return (x @ A.T + np.clip(x @ K.T, -limit, limit) @ B.T).ravel()

    starts = scales[:, None, None] * boundary.T
    ends = scipy.integrate.solve_ivp(slope, (0, 60), starts.ravel(), t_eval=[60], rtol=1e-6).y
    converges = np.abs(ends.reshape(len(scales), -1)).max(axis=1) < 1e-3
    largest = scales[np.logical_and.accumulate(converges)].max(initial=0)
    note = "the reference is the largest multiple of the ellipse from whose boundary simulations go to 0"
    return float(np.linalg.slogdet(largest**2 * W)[1]), note


def _predictive_control(problem: Problem, data: Data, solution: Solution) -> Reference:
    (A, B, Q1, R, x), compiled = _arrays(data, "A B Q1 R x"), problem.compile(data)
    cost = largest = 0.0
    for weights in np.random.default_rng(0).dirichlet(np.ones(len(A)), _STEPS):
        step = compiled.solve({"x": x}, solver=solution.solver)
        u = step["Y"] @ np.linalg.solve(step["Q"], x)
        cost += x @ Q1 @ x + u @ np.atleast_2d(R) @ u
        largest = max(largest, float(np.linalg.norm(u)))
        x = np.tensordot(weights, A, 1) @ x + np.tensordot(weights, B, 1) @ u
    note = f"the reference is the cost of a run of {_STEPS} steps, whose largest input is {largest:.4g}"
    return float(cost), f"{note} of {data['umax']}"


def _data_driven(_: Problem, data: Data, __: Solution) -> Reference:
    U0, X0, X1, Qx, R = _arrays(data, "U0 X0 X1 Qx R")
    B, A = np.split(X1 @ np.linalg.pinv(np.vstack([U0, X0])), [len(U0)], axis=1)
    cost = np.trace(scipy.linalg.solve_discrete_are(A, B, Qx, R))
    return float(cost), "the reference solves the Riccati equation of the identified plant"


def _descriptor(_: Problem, data: Data, __: Solution) -> Reference:
    E, A, B, C = _arrays(data, "E A B C")
    poles = scipy.linalg.eigvals(A, E)
    poles = poles[np.isfinite(poles)]
    frequencies = np.linspace(0, 4 * np.abs(poles).max(), 40_001)[:, None, None]
    gains = np.linalg.norm(C @ np.linalg.inv(1j * frequencies * E - A) @ B, 2, axis=(1, 2))
    return float(gains.max()), (
        f"the reference is a frequency sweep. E has rank {np.linalg.matrix_rank(E)}, and the "
        f"pencil's {len(poles)} finite eigenvalues have real parts up to {poles.real.max():.4g}"
    )


def _positive_system(_: Problem, data: Data, __: Solution) -> Reference:
    A, B, C, D = _arrays(data, "A B C D")
    gain = (D - C @ np.linalg.solve(A, B)).sum(axis=0).max()
    return float(gain), "the reference is the largest column sum of the static gain"


REFERENCES: dict[str, Callable[[Problem, Data, Solution], Reference]] = {
    "markov_jumps": _markov_jumps,
    "fuzzy_control": _fuzzy_control,
    "output_feedback": _output_feedback,
    "saturation": _saturation,
    "predictive_control": _predictive_control,
    "data_driven": _data_driven,
    "descriptor": _descriptor,
    "positive_system": _positive_system,
}
