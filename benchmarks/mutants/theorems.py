"""The lemmas and the papers' theorems, each with a claim that uses no LMI, and its data."""

import numpy as np
from hypothesis.strategies import integers
from scipy import linalg

import lmikit as lk
from filters.model import Specification
from filters.theorems.papers import finite_frequency, norm_bounded, observer, riccati
from lmikit import He, lemmas, oracles, testing
from lmikit.testing import Margin

n, m, p, r, s = lk.dims("n m p r s")
A, B, C, D = lk.Data("A", n, n), lk.Data("B", n, m), lk.Data("C", p, n), lk.Data("D", p, m)
H, E, gamma = lk.Data("H", n, r), lk.Data("E", s, n), lk.Data("gamma")
P, Q, W = lk.Symmetric("P", n), lk.Symmetric("Q", n), lk.Symmetric("W", p)
DISK, BAND = lk.regions.Disk(-2, 1.8), (0, 1)


def small(problem, dt=None, **fixed):
    """Return a strategy of one or two of everything. With a dt, A is stable."""
    sizes = {name: integers(1, 2) for name in problem.inputs if name not in problem.given}
    stable = {} if dt is None else {"A": lambda rows, _: testing.state_matrices(rows, dt=dt)}
    chosen = sizes | stable | fixed
    return testing.data_for(problem, **{k: v for k, v in chosen.items() if k in problem.inputs})


def stability(matrix, dt=0):
    return testing.polytope_stability([matrix], dt=dt)


def hinf(level, *system, dt=0, band=None):
    return min(stability(system[0], dt), gain(level, *system, dt=dt, band=band))


def gain(level, *system, dt=0, band=None):
    return Margin(max(1 - testing.peak_gain(*system, dt=dt, band=band) / level, -1))


def h2(level, *system, dt=0):
    norm = testing.h2_norm(*system, dt=dt)
    return min(stability(system[0], dt), Margin(max(1 - norm / level, -1)))


def inside(matrix, region):
    return Margin(oracles.region_margin(matrix, region))


def of_lemmas():
    for dt, time in enumerate(("continuous", "discrete")):
        problem = lk.Problem({"positive": P > 0, "decay": lemmas.lyapunov(A, P, dt=dt)})
        yield f"lyapunov, {time}", problem, lambda d, _, dt=dt: stability(d["A"], dt)
        lmis = {"positive": P > 0, "gain": lemmas.bounded_real(A, B, C, D, P, gamma, dt=dt)}
        yield (
            f"bounded_real, {time}",
            lk.Problem(lmis),
            lambda d, _, dt=dt: hinf(d["gamma"], *(d[name] for name in "ABCD"), dt=dt),
        )
        lmis = lemmas.h2(A, B, C, P, W, D=D if dt else 0, dt=dt)
        yield (
            f"h2, {time}",
            lk.Problem(lmis | {"bound": lk.trace(W) < gamma**2}),
            lambda d, _, dt=dt: h2(d["gamma"], d["A"], d["B"], d["C"], d.get("D", 0), dt=dt),
        )
    problem = lk.Problem({"positive": P > 0, "region": lemmas.pole_region(A, P, DISK)})
    yield "pole_region", problem, lambda d, _: inside(d["A"], DISK)
    robust = lemmas.norm_bounded(He(P @ A), P @ H, E, lk.Scalar("eps"))
    yield (
        "norm_bounded",
        lk.Problem({"positive": P > 0, "robust": robust}),
        lambda d, _: testing.norm_bounded_stability(d["A"], d["H"], d["E"], varying=True),
    )
    yield (
        "generalized_kyp",
        lk.Problem(lemmas.generalized_kyp(A, B, C, D, P, Q, gamma, BAND)),
        lambda d, _: gain(d["gamma"], *(d[name] for name in "ABCD"), band=BAND),
    )


def observer_claim(d, solution):
    G = np.linalg.solve(solution["X"], solution["F"])
    loop = d["A"] - G @ d["C"]
    if "gamma" in d:
        return hinf(d["gamma"], loop, d["B"] - G @ d["D"], d["L"], d["Dz"])
    return h2(d["beta"], loop, d["B2"] - G @ d["D2"], d["L2"], 0)


def norm_bounded_claim(dt):
    def claim(d, solution):
        Af, Bf = (np.linalg.solve(solution["S"] - solution["R"], solution[X]) for X in ("Q1", "Q2"))
        margins = []
        for share in (-1, -0.5, 0, 0.5, 1):
            plant, sensor = (d[X] + share * d[M] @ d["E"] for X, M in (("A", "H1"), ("C", "H2")))
            loop = np.block([[plant, 0 * Af], [Bf @ sensor, Af]])
            if "gamma" in d:
                channel = np.vstack([d["B"], Bf @ d["D"]]), np.hstack([d["L"], -solution["Q3"]])
                margins.append(hinf(d["gamma"], loop, *channel, d["Dz"], dt=dt))
            else:
                channel = np.vstack([d["B2"], Bf @ d["D2"]]), np.hstack([d["L2"], -solution["Q4"]])
                margins.append(h2(d["beta"], loop, *channel, 0, dt=dt))
        return min(margins)

    return claim


def finite_frequency_claim(d, solution):
    Af, Bf = (np.linalg.solve(solution["V"], solution[X]) for X in ("Ahat_f", "Bhat_f"))
    Cf, Df, margins = solution["Chat_f"], solution["Dhat_f"], []
    for share in np.linspace(0, 1, 5):
        A, B, C, D, L, Dz = (
            share * d[X][0] + (1 - share) * d[X][1] for X in ("A", "B", "C", "D", "L", "Dz")
        )
        loop, channel = np.block([[A, 0 * Af], [Bf @ C, Af]]), np.vstack([B, Bf @ D])
        system = loop, channel, np.hstack([L - Df @ C, -Cf]), Dz - Df @ D
        margins.append(hinf(d["gamma_max"], *system, dt=1, band=(0, d["theta_l"])))
    return min(margins)


def riccati_claim(d, solution):
    """The first stage puts the plant's poles in the parabola, and its covariance below Q1."""
    margins = []
    for share in (-1, 0, 1):
        plant = d["A"] + share * d["M1"] @ d["N"]
        margins.append(inside(plant, lk.regions.Parabola(d["a"], d["b"])))
        if margins[-1]:
            covariance = oracles.gramian(plant, d["D1"] @ d["D1"].T)
            shares = linalg.eigvals(covariance, solution["Q1"]).real
            margins.append(Margin(1 - shares.max()))
    return min(margins)


def of_papers():
    for norm in ("hinf", "h2"):
        spec = Specification(**{norm: 1.0})
        problem = observer.theorem(spec)
        yield f"Yang, {norm}", problem, observer_claim, small(problem)
        for dt, name in enumerate(("Yang and Hung, continuous", "Yang and Hung, discrete")):
            problem = norm_bounded.theorem(spec, bool(dt))
            yield f"{name}, {norm}", problem, norm_bounded_claim(dt), small(problem, dt, r=1, s=1)
    problem = finite_frequency.theorem(Specification(hinf=1.0), "LF")
    weights = {"lambda1": 0.2, "lambda2": -0.1, "lambda3": 0.3, "theta_l": 1.0}
    data = small(problem, 1, alpha=2, g=0, n=1, **weights)
    yield "El-Amrani et al., low band", problem, finite_frequency_claim, data
    problem = lk.Problem(riccati.first_stage(lk.Scalar("eps1"), lk.Scalar("eps2")).constraints)
    data = small(problem, 0, r=1, s=1, a=0.1, b=0.1, delta1=1e-3)
    yield "Wang and Fang, first stage", problem, riccati_claim, data


def theorems():
    """Return, by name, the problem, the claim, the data and whether it is a paper's."""
    found = {name: (*rest, small(rest[0]), False) for name, *rest in of_lemmas()}
    return found | {name: (*rest, True) for name, *rest in of_papers()}
