"""Every returned filter does what its bounds say, as judged by tests/judge.py."""

from collections import Counter
from dataclasses import replace
from itertools import product

import digits
import numpy as np
import pytest
import sympy
from judge import judge
from scipy import signal

import filters
import lmikit as lk
from filters import Disk, HalfPlane, NormBounded, ParametricPlant, Plant, Polytope
from filters.designing.draft import Draft
from lmikit import oracles


def state_matrix(rng, n, dt, kind):
    if kind == "companion":
        poles = signal.butter(n, 10 ** rng.uniform(-2, -0.5), analog=not dt, output="zpk")[1]
        return signal.tf2ss([1], np.poly(poles).real)[0]
    A = rng.standard_normal((n, n))
    if kind == "integrators":
        return A @ (np.eye(n, k=1) + dt * np.eye(n)) @ np.linalg.inv(A)
    if kind == "stiff":
        rates = np.geomspace(1e-4, 1, n)
        return A @ np.diag(1 - rates if dt else -100 * rates) @ np.linalg.inv(A)
    poles, margin = np.linalg.eigvals(A), -0.3 if kind == "unstable" else rng.uniform(0.05, 0.6)
    return (
        A * (1 - margin) / abs(poles).max() if dt else A - (poles.real.max() + margin) * np.eye(n)
    )


def draw_plant(rng, dt, uncertainty, dynamics, *, noisy):
    """Draw a plant of unequal sizes. Half have one signal for z and z2, and unless `noisy`, D = 0."""
    normal, n, (p, m, q) = rng.standard_normal, rng.integers(2, 4), rng.integers(1, 3, 3)
    A = state_matrix(rng, n, dt, rng.choice(dynamics))
    B, D = normal((n, m)), np.zeros((p, m))
    if noisy or rng.random() < 0.5:
        B, D = (
            np.hstack([B, np.zeros((n, p))]),
            np.hstack([D, 10 ** rng.uniform(-3, 0) * np.eye(p)]),
        )
    L2 = normal((3 - q, n)) if rng.random() < 0.5 else None
    plant = Plant(A, B, normal((p, n)), D, normal((q, n)), L2=L2, dt=dt)
    if uncertainty is None:
        return plant
    if uncertainty == "box":
        return in_a_box(rng, plant)
    rows, cols = (1, 1) if rng.random() < 0.5 else (2, 1)
    H1, H2, E = normal((n, rows)), normal((p, rows)) * rng.integers(2), normal((cols, n))
    E *= rng.uniform(0.1, 0.8) / max(oracles.peak_gain(A, H1, E, dt=dt), 2)
    plant = replace(plant, uncertainty=NormBounded(H1, H2, E))
    ends = [plant.at(sign * np.eye(rows, cols)) for sign in (1, -1)]
    return Polytope([ends[0], replace(ends[1], B=1.2 * B)]) if uncertainty == "polytope" else plant


def in_a_box(rng, plant):
    """Return the plant with a parameter that is squared, and one that divides."""
    (a, b), n = sympy.symbols("a b"), len(plant.A)
    H, E = rng.standard_normal((n, 1)), rng.standard_normal((1, n))
    E *= 0.5 / max(oracles.peak_gain(plant.A, H, E, dt=plant.dt), 2)
    own = {name: sympy.Matrix(M) for name, M in plant.matrices.items()}
    own["A"] += (2 * a**2 - 1) / b * sympy.Matrix(H @ E)
    own["B"] = own["B2"] = own["B"] * (1 - a**2 / 4)
    return ParametricPlant(**own, dt=plant.dt, parameters={"a": (-1, 0.8), "b": (1, 1.5)})


def with_known_modes(rng, plant):
    """Return the plant with one or two more states, which it drives, and which are not stable."""
    dt, first = plant.dt, plant.nominal
    modes = [[[dt]], [[dt + 0.2]], [[dt, 1], [0, dt]], [[0, 1], [-1, 0]]][rng.integers(4)]
    k, n = len(modes), len(first.A)
    drive, seen = rng.standard_normal((k, n)), rng.standard_normal((5, k))

    def extended(own):
        new = {"A": np.block([[np.array(modes), drive], [np.zeros((n, k)), own["A"]]])}
        for name in own.keys() & {"B", "B2", "H1"}:
            new[name] = np.vstack([np.ones((k, 1)) * own[name][:1], own[name]])
        for name in own.keys() & {"C", "L", "L2", "E"}:
            new[name] = np.hstack([seen[: len(own[name])] * (name != "E"), own[name]])
        return own | new

    return plant.mapped(extended)


def with_a_known_input(rng, plant):
    Bu, Du = (rng.standard_normal((len(M), 2)) for M in (plant.nominal.A, plant.nominal.C))
    return plant.mapped(lambda own: own | {"Bu": Bu, "Du": Du})


STABLE = ("plain", "plain", "companion", "stiff")
ANY = (*STABLE, "unstable", "unstable", "integrators")
KINDS = {
    "auto, certain": (None, ANY, {}),
    "auto, norm-bounded": ("norm_bounded", STABLE, {}),
    "auto, polytope": ("polytope", STABLE, {}),
    "observer": (None, ANY, {"method": "observer"}),
    "norm_bounded": ("norm_bounded", STABLE, {"method": "norm_bounded"}),
    "riccati": ("norm_bounded", STABLE, {"method": "riccati"}),
    "finite_frequency": ("polytope", STABLE, {"method": "finite_frequency", "budget": 4}),
    "refine, certain": (None, ANY, {"refine": True}),
    "refine, uncertain": ("norm_bounded", STABLE, {"refine": True}),
    "order": ("polytope", STABLE, {"order": 1}),
    "box": ("box", ("plain",), {}),
    "known modes, norm-bounded": ("norm_bounded", ("plain",), {}),
    "known modes, polytope": ("polytope", ("plain",), {}),
    "known input, certain": (None, ANY, {}),
    "known input, polytope": ("polytope", ("plain",), {}),
}


def draw_case(kind, seed):
    uncertainty, dynamics, asked = KINDS[kind]
    rng, method = np.random.default_rng([seed, list(KINDS).index(kind)]), asked.get("method")
    dt = {"observer": 0, "riccati": 0, "finite_frequency": 1}.get(method, rng.integers(2))
    plant = draw_plant(rng, int(dt), uncertainty, dynamics, noisy=method == "riccati")
    norm = {"riccati": "h2", "finite_frequency": "hinf"}.get(method, ("hinf", "h2")[seed % 2])
    asked = {**asked, "minimize": norm}
    if method in (None, "finite_frequency"):
        asked["feedthrough"] = bool(rng.integers(2))
        if norm == "hinf" and rng.random() < 0.4:
            asked["band"] = [(0, 0.5), (0.5, 2), (2, np.pi if dt else np.inf)][rng.integers(3)]
    first = plant.nominal
    if method != "finite_frequency" and oracles.stability_margin(first.A, dt=dt) > 1e-5:
        if norm == "h2" and rng.random() < 0.4:
            asked["hinf"] = 5 * oracles.peak_gain(first.A, first.B, first.L, dt=dt)
        if rng.random() < 0.2:
            asked["variances"] = list(30 * oracles.variances(first.A, first.B2, first.L2, dt=dt))
    if method not in ("finite_frequency", "riccati") and rng.random() < 0.25:
        held = Disk(0, 0.7) if dt else HalfPlane(-2)
        asked["region"] = held if uncertainty is None else Disk(0, 1 if dt else 500)
    if kind.startswith("known modes"):
        asked |= {name: None for name in ("hinf", "variances") if name in asked}
        plant = with_known_modes(rng, plant)
    return with_a_known_input(rng, plant) if kind.startswith("known input") else plant, asked


SLOW = {
    ("refine, uncertain", 1), ("auto, polytope", 0), ("known modes, polytope", 1), ("box", 0),
    ("auto, certain", 0), ("known input, polytope", 0),
}  # fmt: skip
"""Their first seeds draw stiff plants, which take 20 seconds or more."""


@pytest.mark.parametrize(
    ("kind", "half"),
    [
        pytest.param(*case, marks=[pytest.mark.long] * (case in SLOW))
        for case in product(KINDS, (0, 1))
    ],
)
def test_no_returned_filter_misses_its_bounds(kind, half, examples, record_property):
    outcomes, failures = Counter(), []
    for seed in range(half, min(examples(2), 16), 2):
        plant, asked = draw_case(kind, seed)
        try:
            result = filters.design(plant, **asked)
        except (filters.InfeasibleError, lk.SolverError) as error:
            outcomes[
                "infeasible" if isinstance(error, filters.InfeasibleError) else "undecided"
            ] += 1
            failures.append((seed, error))
            continue
        worst = judge(result, asked)[asked["minimize"]]
        if KINDS[kind][0] is None:
            assert result.lower_bound <= worst, seed
        outcomes["right"] += 1
    record_property("Designs", dict(outcomes))
    assert outcomes["right"] >= 0.6 * outcomes.total(), failures


@pytest.mark.parametrize("dt", [0, 1])
def test_the_judge_tells_a_pole_on_the_boundary_from_a_stable_one(dt):
    rng = np.random.default_rng(dt)
    for n in range(1, 6):
        stable, unstable = (state_matrix(rng, n, dt, kind) for kind in ("plain", "unstable"))
        assert digits.is_stable(digits.fractions(stable), dt)
        assert not digits.is_stable(digits.fractions(unstable), dt)
        for decay in (0, 2.0**-50):
            A = np.block([[dt - decay, np.ones((1, n))], [np.zeros((n, 1)), stable]])
            assert digits.is_stable(digits.fractions(A), dt) == (decay > 0)


def test_the_judge_rejects_a_gain_that_rounds_the_plant_away():
    plant = Plant([[-0.1, 1], [-1, -0.3]], [1, 1], [1, 1], 0, [1, 0])
    result, gain = filters.design(plant, minimize="hinf"), np.full((2, 1), 1e12)
    ideal = filters.Filter(plant.A - gain @ plant.C, gain, plant.L)
    with pytest.raises(AssertionError, match="hinf"):
        judge(replace(result, filter=ideal, bounds=filters.Bounds(hinf=1e-11)), {})


@pytest.mark.parametrize(
    "kind", ["auto, certain", "auto, norm-bounded", "auto, polytope", "norm_bounded"]
)
def test_the_certificate_is_about_the_returned_floats(kind, monkeypatch):
    """With sampling switched off, the checker alone refuses a filter that was spoiled."""
    plant, asked = draw_case(kind, 7)
    drafts, as_design = [], Draft.as_design
    monkeypatch.setattr(Draft, "as_design", lambda *own: drafts.append(own[0]) or as_design(*own))
    monkeypatch.setattr("filters.designing.draft.passes", lambda *_: True)
    monkeypatch.setattr("filters.designing.candidates.tuners", lambda *_, **__: [])
    filters.design(plant, **asked | {"region": None})
    sound = drafts[-1]
    assert replace(sound).proved
    for name in ("A", "B", "C2"):
        spoiled = replace(sound.filter, **{name: 1.01 * getattr(sound.filter, name)})
        assert replace(sound, filter=spoiled).proved is None, name
