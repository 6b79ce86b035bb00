"""Twenty kinds of ordinary small LMI problem, of 2 to 8 states. `cases(seed)` gives twelve of each.

Each kind returns a function that writes the problem, and one that gives its truth if that is known: the
status, or the optimum from a Riccati equation or the like.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg as sl
from plants import PHYSICAL, STABLE, E, Z, abscissa, hinf_norm, radius, random_plant, weights
from tools import Cvxpy, Lmikit

KINDS: dict[str, tuple[Callable, bool]] = {}


def kind(stable=False):
    def register(f):
        KINDS[f.__name__] = f, stable
        return f

    return register


@kind(stable=True)
def hinf_analysis(A0, B0, C0, rng, k):
    (n, m), p = B0.shape, len(C0)

    def write(M):
        A, B, C = M.data(A=A0, B=B0, C=C0)
        P, g = M.sym("P", n), M.scalar("g")
        return M.problem(
            [
                M.pos(P),
                M.neg(
                    M.block(
                        [
                            [M.He(P @ A), P @ B, C.T],
                            ["*", -g * E(m), Z(m, p)],
                            ["*", "*", -g * E(p)],
                        ]
                    )
                ),
            ],
            minimize=g,
        )

    return write, lambda: hinf_norm(A0, B0, C0)


@kind()
def sf_hinf(A0, B0, C0, rng, k):
    n, m = B0.shape
    Cz0, Dz0 = weights(B0, C0)
    q = len(Cz0)
    Bw0 = rng.standard_normal((n, m)) if k >= 6 else B0

    def write(M):
        A, B, Bw, C, D = M.data(A=A0, B=B0, Bw=Bw0, C=Cz0, D=Dz0)
        X, Y, g = M.sym("X", n), M.mat("Y", m, n), M.scalar("g")
        return M.problem(
            [
                M.pos(X),
                M.neg(
                    M.block(
                        [
                            [M.He(A @ X + B @ Y), Bw, (C @ X + D @ Y).T],
                            ["*", -g * E(m), Z(m, q)],
                            ["*", "*", -g * E(q)],
                        ]
                    )
                ),
            ],
            minimize=g,
        )

    return write, None


@kind()
def sf_h2(A0, B0, C0, rng, k):
    n, m = B0.shape
    Cz0, Dz0 = weights(B0, C0)
    q = len(Cz0)
    Bw0 = rng.standard_normal((n, m)) if k >= 6 else B0

    def write(M):
        A, B, Bw, C, D = M.data(A=A0, B=B0, Bw=Bw0, C=Cz0, D=Dz0)
        X, Y, W = M.sym("X", n), M.mat("Y", m, n), M.sym("W", q)
        return M.problem(
            [
                M.neg(M.He(A @ X + B @ Y) + Bw @ Bw.T),
                M.pos(M.block([[W, C @ X + D @ Y], ["*", X]])),
            ],
            minimize=M.tr(W),
        )

    return write, lambda: np.trace(Bw0.T @ sl.solve_continuous_are(A0, B0, C0.T @ C0, E(m)) @ Bw0)


def _output_feedback(M, A0, B0, C0):
    """Scherer, Gahinet and Chilali's change of variables, with a strictly proper controller."""
    (n, m), p = B0.shape, len(C0)
    Cz0, Dz0 = weights(B0, C0)
    A, B, C, Bw, Dw, Cz, Dz = M.data(
        A=A0,
        B=B0,
        C=C0,
        Bw=np.hstack([B0, Z(n, p)]),
        Dw=np.hstack([Z(p, m), 0.1 * E(p)]),
        Cz=Cz0,
        Dz=Dz0,
    )
    X, Y, Ah, Bh, Ch = (
        M.sym("X", n),
        M.sym("Y", n),
        M.mat("Ah", n, n),
        M.mat("Bh", n, p),
        M.mat("Ch", m, n),
    )
    return (
        M.block([[X, E(n)], [E(n), Y]]),
        M.block([[A @ X + B @ Ch, A], [Ah, Y @ A + Bh @ C]]),
        M.block([[Bw], [Y @ Bw + Bh @ Dw]]),
        M.block([[Cz @ X + Dz @ Ch, Cz]]),
        m + p,
    )


@kind()
def of_hinf(A0, B0, C0, rng, k):
    def write(M):
        P, A, B, C, q = _output_feedback(M, A0, B0, C0)
        g = M.scalar("g")
        return M.problem(
            [
                M.pos(P),
                M.neg(
                    M.block([[M.He(A), B, C.T], ["*", -g * E(q), Z(q, q)], ["*", "*", -g * E(q)]])
                ),
            ],
            minimize=g,
        )

    return write, None


@kind()
def of_h2(A0, B0, C0, rng, k):
    def write(M):
        P, A, B, C, q = _output_feedback(M, A0, B0, C0)
        W = M.sym("W", q)
        return M.problem(
            [M.neg(M.block([[M.He(A), B], ["*", -E(q)]])), M.pos(M.block([[P, C.T], ["*", W]]))],
            minimize=M.tr(W),
        )

    def truth():
        X = sl.solve_continuous_are(A0, B0, C0.T @ C0, E(B0.shape[1]))
        Y = sl.solve_continuous_are(A0.T, C0.T, B0 @ B0.T, 0.01 * E(len(C0)))
        return np.trace(B0.T @ X @ B0) + np.trace(B0.T @ X @ Y @ X @ B0)

    return write, truth


@kind()
def observer_h2(A0, B0, C0, rng, k):
    (n, m), p = B0.shape, len(C0)

    def write(M):
        A, B, C, D = M.data(
            A=A0, B=np.hstack([B0, Z(n, p)]), C=C0, D=np.hstack([Z(p, m), 0.1 * E(p)])
        )
        P, L, W = M.sym("P", n), M.mat("L", n, p), M.sym("W", m + p)
        return M.problem(
            [M.neg(M.He(P @ A - L @ C) + E(n)), M.pos(M.block([[P, P @ B - L @ D], ["*", W]]))],
            minimize=M.tr(W),
        )

    return write, lambda: np.trace(sl.solve_continuous_are(A0.T, C0.T, B0 @ B0.T, 0.01 * E(p)))


@kind()
def observer_rate(A0, B0, C0, rng, k):
    """An observer with a decay rate. Every third has a sensor bias that cannot be told from a second one."""
    rate, hidden = (
        float(f"{0.5 * np.median(abs(np.linalg.eigvals(A0))):.2g}"),
        k % 3 == 2 and len(A0) <= 6,
    )
    if hidden:
        A0, C0 = sl.block_diag(A0, Z(2, 2)), np.hstack([C0, np.ones((len(C0), 2))])
    n, p = len(A0), len(C0)

    def write(M):
        A, C = M.data(A=A0, C=C0)
        P, L = M.sym("P", n), M.mat("L", n, p)
        return M.problem([M.pos(P), M.neg(M.He(P @ A - L @ C) + 2 * rate * P)])

    def truth():
        def sees(s):
            return sl.svdvals(np.vstack([A0 - s * E(n), C0]))[-1] > 1e-10

        return (
            "feasible"
            if all(sees(s) for s in np.linalg.eigvals(A0) if s.real >= -rate)
            else "infeasible"
        )

    return write, truth


@kind(stable=True)
def decay_rate(A0, B0, C0, rng, k):
    share = [0.9, 1.1, 0.99, 1.01][k % 4]
    rate = -share * abscissa(A0)

    def write(M):
        (A,) = M.data(A=A0)
        P = M.sym("P", len(A0))
        return M.problem([M.pos(P), M.neg(M.He(P @ A) + 2 * rate * P)])

    return write, lambda: "feasible" if share < 1 else "infeasible"


@kind()
def delay_jensen(A0, B0, C0, rng, k):
    """An LQR loop with a delayed input, at a short and at a long delay."""
    n, m = B0.shape
    Ad0 = -B0 @ B0.T @ sl.solve_continuous_are(A0, B0, C0.T @ C0, E(m))
    h = float(f"{[0.1, 2][k % 2] / radius(A0 + Ad0):.2g}")

    def write(M):
        A, Ad = M.data(A=A0, Ad=Ad0)
        P, Q, R = (M.sym(s, n) for s in "PQR")
        return M.problem(
            [
                M.pos(P),
                M.pos(Q),
                M.pos(R),
                M.neg(
                    M.block(
                        [
                            [M.He(P @ A) + Q - R, P @ Ad + R, h * A.T @ R],
                            ["*", -Q - R, h * Ad.T @ R],
                            ["*", "*", -R],
                        ]
                    )
                ),
            ]
        )

    return write, None


def _vertices(A0, spread):
    """Four vertices: two nonzero entries of the last row vary by a share."""
    places = np.flatnonzero(A0[-1])[[0, -1]]
    out = []
    for signs in [(-1, -1), (-1, 1), (1, -1), (1, 1)]:
        A = A0.copy()
        for j, s in zip(places, signs, strict=True):
            A[-1, j] = A0[-1, j] * (1 + s * spread)
        out.append(A)
    return out


@kind(stable=True)
def polytope_stability(A0, B0, C0, rng, k):
    As = _vertices(A0, [0.05, 0.8][k % 2])

    def write(M):
        P = M.sym("P", len(A0))
        return M.problem(
            [M.pos(P)]
            + [M.neg(M.He(P @ A)) for A in M.data(**{f"A{i}": A for i, A in enumerate(As)})]
        )

    return write, None


@kind()
def polytope_sf_h2(A0, B0, C0, rng, k):
    As = _vertices(A0, 0.2)
    n, m = B0.shape
    Cz0, Dz0 = weights(B0, C0)

    def write(M):
        B, C, D = M.data(B=B0, C=Cz0, D=Dz0)
        X, Y, W = M.sym("X", n), M.mat("Y", m, n), M.sym("W", len(Cz0))
        each = [
            M.neg(M.He(A @ X + B @ Y) + B @ B.T)
            for A in M.data(**{f"A{i}": A for i, A in enumerate(As)})
        ]
        return M.problem(each + [M.pos(M.block([[W, C @ X + D @ Y], ["*", X]]))], minimize=M.tr(W))

    return write, None


@kind()
def discrete_sf_hinf(A0, B0, C0, rng, k):
    n, m = B0.shape
    Cz0, Dz0 = weights(B0, C0)
    q = len(Cz0)
    F = sl.expm(np.block([[A0, B0], [Z(m, n + m)]]) * 0.5 / radius(A0))

    def write(M):
        A, B, Bw, C, D = M.data(A=F[:n, :n], B=F[:n, n:], Bw=F[:n, n:], C=Cz0, D=Dz0)
        X, Y, g = M.sym("X", n), M.mat("Y", m, n), M.scalar("g")
        return M.problem(
            [
                M.pos(
                    M.block(
                        [
                            [X, A @ X + B @ Y, Bw, Z(n, q)],
                            ["*", X, Z(n, m), (C @ X + D @ Y).T],
                            ["*", "*", g * E(m), Z(m, q)],
                            ["*", "*", "*", g * E(q)],
                        ]
                    )
                )
            ],
            minimize=g,
        )

    return write, None


@kind(stable=True)
def passivity(A0, B0, C0, rng, k):
    """The positive real lemma with D = 0. With C = B'P the plant is passive."""
    n, passive = len(A0), k % 3 != 2
    if passive:
        C0 = B0.T @ sl.solve_continuous_lyapunov(A0.T, -E(n))
        if B0.shape[1] > 1:  # With two inputs, rounding would break the symmetry of CB.
            B0, C0 = B0[:, :1], C0[:1]
    else:
        B0, C0 = B0[:, :1], C0[:1]

    def write(M):
        A, B, C = M.data(A=A0, B=B0, C=C0)
        P = M.sym("P", n)
        cons = [M.psd(P), M.psd(-M.He(P @ A)), P @ B == C.T]
        if isinstance(M, Lmikit):
            cons[0] = P > 0  # As the textbooks have it. The same problem, for a minimal plant.
        return M.problem(cons)

    def truth():
        lam = abs(np.linalg.eigvals(A0))
        w = np.geomspace(lam.min() / 100, lam.max() * 100, 2000)
        low = min((C0 @ np.linalg.solve(1j * x * E(n) - A0, B0)).real.item() for x in w)
        return "feasible" if passive else "infeasible" if low < 0 else None

    return write, truth


@kind()
def saturation_logdet(A0, B0, C0, rng, k):
    """The largest invariant ellipsoid with |u| <= 1 inside the box |x| <= 10."""
    n, m = B0.shape

    def write(M):
        A, B = M.data(A=A0, B=B0)
        Q, Y = M.sym("Q", n), M.mat("Y", m, n)
        cons = [M.neg(M.He(A @ Q + B @ Y))] + [
            M.psd(M.block([[E(1), Y[i : i + 1, :]], ["*", Q]])) for i in range(m)
        ]
        return M.problem(
            cons + [M.psd(100 * E(1) - Q[i : i + 1, i : i + 1]) for i in range(n)],
            maximize=M.logdet(Q),
        )

    return write, None


@kind()
def lqr_sdp(A0, B0, C0, rng, k):
    n, m = B0.shape

    def write(M):
        A, B = M.data(A=A0, B=B0)
        P = M.sym("P", n)
        return M.problem(
            [M.psd(P), M.psd(M.block([[M.He(P @ A) + E(n), P @ B], ["*", E(m)]]))], maximize=M.tr(P)
        )

    return write, lambda: np.trace(sl.solve_continuous_are(A0, B0, E(n), E(m)))


@kind()
def min_norm_gain(A0, B0, C0, rng, k):
    """The least bound on the gain that gives a decay rate: as in docs/theorem.md."""
    n, m = B0.shape
    rate = float(f"{max(-1.5 * abscissa(A0), 0.1 * np.median(abs(np.linalg.eigvals(A0)))):.2g}")

    def write(M):
        A, B = M.data(A=A0, B=B0)
        Q, Y, t = M.sym("Q", n), M.mat("Y", m, n), M.scalar("t")
        return M.problem(
            [
                M.pos(Q - E(n)),
                M.neg(M.He(A @ Q + B @ Y) + 2 * rate * Q),
                M.pos(M.block([[Q, Y.T], ["*", t * E(m)]])),
            ],
            minimize=t,
        )

    return write, None


@kind()
def of_hinf_singular(A0, B0, C0, rng, k):
    """Output feedback with no sensor noise and no weight on u, and a disturbance that is not matched."""
    (n, m), p = B0.shape, len(C0)
    Bw0, Cz0 = rng.standard_normal((n, 1)), rng.standard_normal((2, n))

    def write(M):
        A, B, C, Bw, Cz = M.data(A=A0, B=B0, C=C0, Bw=Bw0, Cz=Cz0)
        X, Y, Ah, Bh, Ch, g = (
            M.sym("X", n),
            M.sym("Y", n),
            M.mat("Ah", n, n),
            M.mat("Bh", n, p),
            M.mat("Ch", m, n),
            M.scalar("g"),
        )
        return M.problem(
            [
                M.pos(M.block([[X, E(n)], ["*", Y]])),
                M.neg(
                    M.block(
                        [
                            [M.He(A @ X + B @ Ch), A + Ah.T, Bw, X @ Cz.T],
                            ["*", M.He(Y @ A + Bh @ C), Y @ Bw, Cz.T],
                            ["*", "*", -g * E(1), Z(1, 2)],
                            ["*", "*", "*", -g * E(2)],
                        ]
                    )
                ),
            ],
            minimize=g,
        )

    return write, None


@kind()
def observer_hinf(A0, B0, C0, rng, k):
    """The H-infinity observer of the whole state, with process noise only (D = 0)."""
    (n, m), p = B0.shape, len(C0)
    Bw0 = np.hstack([B0, 0.1 * E(n)])

    def write(M):
        A, B, C = M.data(A=A0, B=Bw0, C=C0)
        P, L, g = M.sym("P", n), M.mat("L", n, p), M.scalar("g")
        return M.problem(
            [M.pos(P), M.neg(M.block([[M.He(P @ A - L @ C) + E(n), P @ B], ["*", -g * E(m + n)]]))],
            minimize=g,
        )

    return write, None


@kind()
def mixed_region(A0, B0, C0, rng, k):
    """H2 under an H∞ bound, with poles in a disk and a half plane. Each third bound is too tight."""
    n, m = B0.shape
    Cz0, Dz0 = weights(B0, C0)
    q = len(Cz0)
    X0 = sl.solve_continuous_are(A0, B0, C0.T @ C0, E(m))
    K = -B0.T @ X0
    Acl = A0 + B0 @ K
    g, r, a = (
        float(f"{x:.2g}")
        for x in (
            [3, 1.5, 0.3][k % 3] * hinf_norm(Acl, B0, Cz0 + Dz0 @ K),
            3 * radius(Acl),
            -0.5 * abscissa(Acl),
        )
    )

    def write(M):
        A, B, C, D = M.data(A=A0, B=B0, C=Cz0, D=Dz0)
        X, Y, W = M.sym("X", n), M.mat("Y", m, n), M.sym("W", q)
        AX, CX = A @ X + B @ Y, C @ X + D @ Y
        return M.problem(
            [
                M.neg(
                    M.block([[M.He(AX), B, CX.T], ["*", -E(m), Z(m, q)], ["*", "*", -g * g * E(q)]])
                ),
                M.pos(M.block([[W, CX], ["*", X]])),
                M.neg(M.block([[-r * X, AX], ["*", -r * X]])),
                M.neg(M.He(AX) + 2 * a * X),
            ],
            minimize=M.tr(W),
        )

    return write, None


@kind(stable=True)
def passivity_block(A0, B0, C0, rng, k):
    """The least storage function, from the positive real lemma as one block with a 0 in its corner."""
    n, B0 = len(A0), B0[:, :1]
    C0 = B0.T @ sl.solve_continuous_lyapunov(A0.T, -E(n)) if k % 3 != 2 else C0[:1]

    def write(M):
        A, B, C = M.data(A=A0, B=B0, C=C0)
        P = M.sym("P", n)
        return M.problem(
            [M.psd(P), M.psd(-M.block([[M.He(P @ A), P @ B - C.T], ["*", Z(1, 1)]]))],
            minimize=M.tr(P),
        )

    return write, None


@dataclass(frozen=True)
class Case:
    name: str
    kind: str
    physical: bool
    write: Callable
    reference: Any

    def lmikit(self):
        """Return (lk.Problem, data)."""
        return self.write(Lmikit())

    def cvxpy(self):
        """Return a cvxpy.Problem."""
        return self.write(Cvxpy())

    @property
    def truth(self):
        return self.reference and self.reference()


def cases(seed=0):
    """Return six physical and six random cases of each kind."""
    out = []
    for number, (name, (make, stable)) in enumerate(KINDS.items()):
        pool = STABLE if stable else list(PHYSICAL)
        plants = [pool[(number + seed + (3 if stable else 2) * k) % len(pool)] for k in range(6)]
        for k, label in enumerate(plants + [f"random{n}" for n in (2, 3, 4, 5, 6, 8)]):
            rng = np.random.default_rng([seed, zlib.crc32(name.encode()), k])
            plant = PHYSICAL[label] if k < 6 else random_plant(rng, int(label[6:]), stable)
            out.append(Case(f"{name}/{label}", name, k < 6, *make(*plant, rng, k)))
    return out
