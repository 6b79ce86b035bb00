"""Judge a returned filter in rationals and many digits. It shares nothing with `verify`."""

from fractions import Fraction
from itertools import product
from types import SimpleNamespace

import digits
import numpy as np
import sympy
from digits import fractions

import filters


def exact(owner):
    return {name: fractions(matrix) for name, matrix in owner.matrices.items()}


def in_the_box(plant):
    """Yield the members at the corners, and at three points inside."""
    count = len(plant.parameters)
    inner = [[Fraction(k * (j + 2) % 7 + 1, 8) for j in range(count)] for k in (1, 2, 5)]
    for shares in (*product((0, 1), repeat=count), *inner):
        ranges = zip(plant.parameters.items(), shares, strict=True)
        values = {
            sympy.Symbol(name): sympy.Rational(low) * (1 - share) + sympy.Rational(high) * share
            for (name, (low, high)), share in ranges
        }
        yield {
            name: np.array([[Fraction(x.p, x.q) for x in row] for row in M.subs(values).tolist()])
            for name, M in plant.matrices.items()
        }


def members(plant):
    """Return plants that are exactly in the uncertainty set: extreme ones, and one inside."""
    if isinstance(plant, filters.ParametricPlant):
        return [SimpleNamespace(**member) for member in in_the_box(plant)]
    if isinstance(plant, filters.Polytope):
        corners = [exact(vertex) for vertex in plant.vertices]
        inner = {k: (corners[0][k] + 2 * corners[-1][k]) / 3 for k in corners[0]}
        return [SimpleNamespace(**member) for member in (*corners, inner)]
    own = exact(plant)
    if plant.uncertainty is None:
        return [SimpleNamespace(**own)]
    H1, H2, E = (fractions(getattr(plant.uncertainty, name)) for name in ("H1", "H2", "E"))
    unit = fractions(np.eye(H1.shape[1], len(E)))
    changes = [gamma @ E for gamma in (unit, -unit, unit[::-1] * Fraction(2, 5))]
    return [
        SimpleNamespace(**own | {"A": own["A"] + H1 @ change, "C": own["C"] + H2 @ change})
        for change in changes
    ]


def error(p, f, output, inputs, is_assumed, dt):
    """Return (A, B, C, D) of the error, with any u among its inputs. `output` is (L, Dz, C, D, Du)."""
    (L, Dz, C, D, Du), (B, Dy) = output, inputs
    drive, direct = f.B @ Dy, Dz - D @ Dy
    if hasattr(p, "Bu"):
        B, drive = np.hstack([B, p.Bu]), np.hstack([drive, f.B @ p.Du + f.Bu])
        direct = np.hstack([direct, -D @ p.Du - Du])
    if is_assumed and len(f.A) == len(p.A):
        assert abs(p.A - f.B @ p.C - f.A).max() <= 1e-8 * max(abs(p.A).max(), 1)
        assert abs(L - D @ p.C - C).max() <= 1e-8 * abs(L).max()
        return f.A, B - drive, C, direct
    corner = fractions(np.zeros((len(p.A), len(f.A))))
    A = np.block([[p.A, corner], [f.B @ p.C, f.A]])
    system = A, np.vstack([B, drive]), np.hstack([L - D @ p.C, -C]), direct
    if is_assumed:
        edge = min(Fraction(1, 10**4), Fraction(float(digits.margin(f.A, dt))) / 2)
        system, seen = digits.stable_part(*system, dt, edge)
        assert seen <= 1e-8
    return system


def worst_values(result):
    """Return the largest true H2 norm, peak gain and variances, after judging the poles.

    Where one norm was asked of one signal, it is that of the default output.
    """
    plant, bounds, spec, dt = result.plant, result.bounds, result.specification, result.plant.dt
    f, found = SimpleNamespace(**exact(result.filter)), {"h2": [], "hinf": [], "variances": []}
    plants = members(plant)
    is_one = all(np.array_equal(p.L, p.L2) and not p.Dz.any() for p in plants)
    first, second = (f.C, f.D, vars(f).get("Du")), (f.C2, f.D2, vars(f).get("Du2"))
    assert digits.is_stable(f.A, dt)
    assert spec.region is None or digits.region_margin(f.A, spec.region) > 0
    for p in plants:
        is_assumed = not digits.is_stable(p.A, dt)
        if is_assumed and len(f.A) == len(p.A) and (p.A - f.B @ p.C - f.A).any():
            assert any(note.startswith("Assumed") for note in result.notes)
        if spec.region is not None and len(plants) > 1:
            is_carried = digits.margin(p.A, dt) < 1e-13
            own = [pole for pole in digits.poles(p.A) if digits.decay(pole, dt) > 1e-4 * is_carried]
            assert all(digits.depth(pole, spec.region) > 0 for pole in own)
        if bounds.hinf is not None:
            system = error(p, f, (p.L, p.Dz, *first), (p.B, p.D), is_assumed, dt)
            found["hinf"].append(digits.peak(*system, dt, spec.band))
        if bounds.h2 is not None or bounds.variances is not None:
            own = first if is_one and bounds.hinf is None else second
            system = error(p, f, (p.L2, 0, *own), (p.B2, p.D2), is_assumed, dt)
            found["variances"].append(variances := digits.variances(*system, dt))
            found["h2"].append(digits.mp.sqrt(sum(variances)))
    return {name: np.max(values, axis=0) for name, values in found.items() if values}


def judge(result, asked):
    """Assert that a design does all that it claims, and all that was asked."""
    worst = worst_values(result)
    for name in ("h2", "hinf", "variances"):
        claim = getattr(result.bounds, name)
        assert claim is not None or not (asked.get(name) or result.specification.minimize == name)
        assert claim is None or np.all(worst[name] <= claim), (name, worst[name], claim)
        assert asked.get(name) is None or np.all(claim <= np.array(asked[name]))
    assert asked.get("feedthrough") is not False or not (
        result.filter.D.any() or result.filter.D2.any()
    )
    states = len(result.plant.nominal.A)
    usual = states + result.details.get("carried", 0)
    may_copy = result.filter.Bu is not None and len(members(result.plant)) == 1
    assert len(result.filter.A) in (asked.get("order", usual), *[usual + states] * may_copy)
    return worst
