"""Problems that a residual, however small, gets wrong, and problems that need facial reduction."""

import pickle
from fractions import Fraction
from itertools import product

import known_problems
import numpy as np
import pytest
import sympy
from known_problems import is_positive, rationals
from samples import marginal

import lmikit as lk
from lmikit import He, I, block

x, y, u = lk.Scalar("x"), lk.Scalar("y"), lk.Scalar("u")


def recursion(steps, a=0.5, b=0.5):
    """Return the states, and the equalities x[k + 1] = a·x[k] + b·u."""
    z = lk.Matrix("z", steps + 1, 1)
    return z, [z[k + 1, 0] == a * z[k, 0] + b * u for k in range(steps)]


@pytest.mark.parametrize(
    ("steps", "a", "b", "status"),
    [(100, 0.5, 0.5, "optimal"), (16, 0.1, 0.9, "optimal"), (170, 0.25, 0.75, "feasible")],
)
def test_a_recursion_does_not_forget_its_start(steps, a, b, status):
    """The last feasible set is 1e-102 wide. Its value is right, but is not proved optimal."""
    z, equalities = recursion(steps, a, b)
    problem = lk.Problem([*equalities, u >= 1, z[steps, 0] <= 1, z[0, 0] <= 10], maximize=z[0, 0])
    a, b = Fraction(a), Fraction(b)
    optimum = (1 - b * (1 - a**steps) / (1 - a)) / a**steps
    solution = problem.solve()
    assert solution.status == status
    assert optimum - 1e-5 <= solution.value <= optimum + 1e-15
    assert optimum - Fraction(solution.value) <= solution.gap
    assert solution.proof.is_exact


@pytest.mark.parametrize(("steps", "a", "b"), [(100, 0.5, 0.5), (16, 0.1, 0.9)])
def test_a_recursion_never_quite_arrives(steps, a, b):
    z, equalities = recursion(steps, a, b)
    start = [*equalities, z[0, 0] == 0]
    assert lk.Problem([*start, u <= 1, z[steps, 0] >= 1]).solve().status == "infeasible"
    reach = Fraction(b) * (1 - Fraction(a) ** steps) / (1 - Fraction(a))
    solution = lk.Problem([*start, z[steps, 0] >= u - 1], maximize=u).solve()
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(1 / (1 - reach), 1e-5)


def test_ends_that_are_equalities_are_not_excused_by_rounding():
    z, equalities = recursion(16, 0.1, 0.9)
    problem = lk.Problem([*equalities, u == 1, z[16, 0] == 1, z[0, 0] <= 10], maximize=z[0, 0])
    assert problem.solve().value == pytest.approx(0.6916, abs=1e-4)


@pytest.mark.parametrize(("states", "rate"), [(11, 1000), (9, 10**6), (17, 1000)])
def test_a_margin_of_1e_minus_30_is_not_taken_for_0(states, rate):
    A = np.eye(states, k=1) + rate * np.eye(states, k=-1) - np.diag([1] + [rate + 1] * (states - 1))
    witness = np.diag([Fraction(rate) ** k for k in reversed(range(states))])
    assert is_positive(-(witness @ rationals(A) + rationals(A).T @ witness), True)
    P = lk.Symmetric("P", states)
    assert lk.Problem([P > 0, He(P @ A) < 0]).solve().status in ("feasible", "unknown")


@pytest.mark.parametrize("rough", [True, False])
def test_a_thin_interior_is_not_taken_for_none(rough):
    entries = [
        (12544, -20496, 33489),
        (-267.75, 437.4921875, -714.84375),
        (2926.125, -4781.25, 7812.5),
    ]
    C, F, G = (np.array([[a, b], [b, c]]) for a, b, c in entries)
    problem = lk.Problem([C + x * F + y * G >= 0], minimize=x / 128 + y / 1024)
    solution = problem.solve(solver="cvxopt", rough=rough)
    slack = (
        rationals(C)
        + Fraction(solution["x"]) * rationals(F)
        + Fraction(solution["y"]) * rationals(G)
    )
    assert is_positive(slack, False)


@pytest.mark.parametrize("total", [1.0, 1e-3, 0.7])
def test_the_gap_of_a_log_determinant_covers_floats_that_miss_an_equality(total):
    Q = lk.Symmetric("Q", 3)
    solution = lk.Problem([3 * lk.trace(Q) == total], maximize=lk.logdet(Q)).solve()
    optimum = 3 * sympy.log(sympy.Rational(total) / 9)
    assert abs(solution.value - optimum.evalf(40)) <= solution.gap
    low, high = solution.proof.bounds
    assert low <= optimum <= high


def test_weakly_infeasible_problems_are_decided():
    X = lk.Symmetric("X", 3)
    corner = lk.Problem([X >= 0, X[0, 0] == 0, 3 * X[1, 1] + 4 * X[0, 2] == -2])
    for problem in (
        corner,
        marginal([[0, 1], [0, 0]]),
        marginal([[1, 1, 0], [0, 0, 1], [-1, -1, -1]]),
    ):
        solution = problem.solve()
        assert solution.status == "infeasible"
        assert solution.proof.is_exact
        with pytest.raises(lk.SolverError, match="steps of facial reduction"):
            solution.dual("c1")


@pytest.mark.parametrize("family", [known_problems.weakly_infeasible, known_problems.duality_gap])
@pytest.mark.parametrize("seed", range(8))
def test_a_face_is_found_under_a_congruence(family, seed):
    known = known_problems.draw(seed, family)
    assert known.judge(known.problem.solve()) == "right"


def test_a_sum_of_squares_with_no_interior_reaches_its_optimum():
    a, b = sympy.symbols("a b")
    polynomial = sympy.Poly((2 + (a - 3 * b + 1) ** 4) * (9 + (2 * a + b - 1) ** 4), a, b)
    powers = [(i, j) for i in range(5) for j in range(5 - i)]
    gram, sums = lk.Symmetric("G", len(powers)), {(0, 0): x}
    for (i, p), (j, q) in product(enumerate(powers), repeat=2):
        power = p[0] + q[0], p[1] + q[1]
        sums[power] = sums.get(power, 0) + gram[i, j]
    matches = [total == float(polynomial.coeff_monomial(power)) for power, total in sums.items()]
    solution = lk.Problem([gram >= 0, *matches], maximize=x).solve()
    assert solution.value == pytest.approx(18, rel=1e-4)
    assert "gap=" in str(solution)


def test_an_irrational_point_keeps_its_status_and_states_its_residual():
    solution = lk.Problem([block([[x, 2], [2, 2 * x]]) >= 0, block([[2, x], [x, 1]]) >= 0]).solve()
    assert solution["x"] == pytest.approx(np.sqrt(2))
    assert 0 < solution.proof.residual < 1e-40
    assert "not exact" in str(solution)


@pytest.mark.parametrize("A", [[[0, 1], [1, -1]], [[1, 2], [0, 3]]])
def test_the_duals_of_an_infeasible_problem_are_a_farkas_certificate(A):
    A, P = np.array(A, float), lk.Symmetric("P", 2)
    solution = lk.Problem({"positive": P >= I, "decay": He(P @ A) <= 0}).solve()
    Y, Z = solution.dual("positive"), solution.dual("decay")
    assert min(np.linalg.eigvalsh(Y)[0], np.linalg.eigvalsh(Z)[0]) > -1e-14
    assert np.abs(Y - A @ Z - Z @ A.T).max() < 1e-14
    assert np.trace(Y) > 1e-3


@pytest.mark.parametrize("seed", range(4))
def test_a_singular_observer_reaches_the_optimum_of_its_reduced_problem(seed):
    """With no sensor noise, the first of two states is known. The second is then seen through noise."""
    a, b, c, d = np.random.default_rng(seed).uniform(0.5, 2, 4)
    P, L, gamma = lk.Symmetric("P", 2), lk.Matrix("L", 2, 1), lk.Scalar("gamma")
    A, C = np.array([[a, b], [c, d]]), np.array([[1.0, 0]])
    gain = block([[He(P @ A - L @ C) + I, P], ["*", -gamma * I]])
    solution = lk.Problem([P > 0, gain < 0], minimize=gamma).solve()
    # The Riccati inequality 2·d·p + 1 + p²/γ - b²·γ < 0 has a solution p > 0 if γ > 1/b².
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(1 / b**2, rel=2e-5)


def test_the_log_lists_stages_with_their_times_and_survives_pickling():
    solution = pickle.loads(pickle.dumps(marginal([[0, 1], [0, 0]]).solve()))
    (entry,) = solution.log
    assert entry.stage == "facial reduction" and entry.seconds > 0
    assert entry == f"facial reduction: {entry.result}"
    assert solution.proof.is_exact


def test_a_solve_that_cannot_be_decided_stops_at_its_budget():
    class Counting(lk.Backend):
        calls = 0

        def solve(self, form, settings):
            self.calls += 1
            return lk.Answer("lost", np.ones(len(form.cost)))

    backend, P = Counting(), lk.Symmetric("P", 2)
    assert (
        lk.Problem([P > 0, He(P @ np.eye(2, k=1)) < -I], lk.trace(P)).solve(solver=backend).ok
        is False
    )
    assert backend.calls <= 20


def test_a_large_face_of_whole_numbers_gives_an_exact_point():
    weights = np.random.default_rng(0).integers(0, 3, (18, 18)) + np.roll(np.eye(18), 1, axis=1)
    solution = marginal(weights - np.diag(weights.sum(axis=1))).solve()
    assert solution.status == "feasible" and solution.proof.is_exact


@pytest.mark.parametrize("scale", [0.1, 0.3, 0.7, 1.1])
def test_a_huge_unknown_does_not_buy_a_better_objective_from_rounding(scale):
    T = scale * np.array([[1, 2, 3], [0, 1, 4], [5, 6, 0]])
    gap = T.T @ block([[0, x, 0], [x, y, 0], [0, 0, x + 1]]) @ T >= 0
    solution = lk.Problem([gap], maximize=x).solve()
    assert solution.status == "optimal" and abs(solution.value) < 1e-12
    assert solution.proof.is_exact and solution.proof.bounds[0] <= 0 <= solution.proof.bounds[1]


def test_a_point_that_equalities_fix_is_optimal_however_large():
    z, equalities = recursion(60, 2, 0)
    solution = lk.Problem([*equalities, z[0, 0] == 1], minimize=z[60, 0]).solve()
    assert (solution.status, solution.value) == ("optimal", 2.0**60)


def test_the_multipliers_of_a_block_with_a_zero_corner_are_semidefinite():
    A, B, C = np.array([[0, 1], [-4, -3.0]]), np.array([[0], [1.0]]), np.array([[1, 2.0]])
    P = lk.Symmetric("P", 2)
    passive = block([[He(P @ A), P @ B - C.T], ["*", lk.zeros(1, 1)]]) <= 0
    solution = lk.Problem({"passive": passive}, minimize=lk.trace(P)).solve()
    Z = solution.dual("passive")
    assert solution.log[0].stage == "facial reduction"
    assert np.linalg.eigvalsh(Z)[0] > -1e-12 * np.abs(Z).max()
    slope = np.hstack([A, B]) @ Z[:, :2]
    assert slope + slope.T == pytest.approx(-np.eye(2), abs=1e-9)
    assert -2 * (C @ Z[:2, 2]).item() == pytest.approx(solution.value, rel=1e-5)


def test_a_single_certificate_is_found_although_facial_reduction_took_two_steps():
    named = {"corner": block([[0, x], [x, y]]) >= 0, "high": x >= 1, "low": x <= -1}
    solution = lk.Problem(named).solve()
    Z, high, low = (solution.dual(name) for name in named)
    assert np.linalg.eigvalsh(Z)[0] >= -1e-14 and min(high, low) > 0
    assert [2 * Z[0, 1] + high - low, Z[1, 1]] == pytest.approx([0, 0], abs=1e-14)


def test_the_rate_of_the_triple_momentum_method():
    """Van Scoy, Freeman and Lynch show the rate 1 - 1/√κ. The LMI is that of a weighted off-by-one IQC."""
    m, L, true_rate = 1, 100, 0.9
    step, momentum = (1 + true_rate) / L, true_rate**2 / (2 - true_rate)
    ahead = momentum / (1 + true_rate)
    point, gradient, memory = np.array([[1 + ahead, -ahead, 0, 0]]), np.eye(4)[3:], np.eye(4)[2:3]
    after = np.vstack([[1 + momentum, -momentum, 0, -step], [1, 0, 0, 0], gradient - L * point])
    rho, P, before = lk.Data("rho"), lk.Symmetric("P", 3), np.eye(3, 4)
    supply = He((rho**2 * memory + (L * point - gradient)).T @ (gradient - m * point))
    decay = after.T @ P @ after - rho**2 * (before.T @ P @ before) + supply <= 0
    found = lk.bisect(lk.Problem([P > 0, decay]), over={"rho": (0.5, 1)})
    assert true_rate - 1e-9 <= found.point["rho"] <= true_rate + 1e-4


def test_printing_names_an_inequality_that_the_floats_miss():
    solution = lk.Problem({"low": 3 * x >= 1, "high": 3 * x <= 1}).solve()
    (missed,) = solution.certify().failed
    assert f'The floats miss "{missed}"' in str(solution)


def test_rounding_excuses_no_optimum_if_the_floats_have_exact_solutions():
    """Before rounding, the optimum is 2 and there is no interior. For the floats it is 252.5."""
    triangles = [
        [2.1599999999999997, 1.35, 2.25, 0.81, 1.5299999999999998, 1.89],
        [-0.72, -0.36, -0.5399999999999999, -0.18, -0.26999999999999996, 0.0],
        [0.8099999999999998, 0.8099999999999998, 0.5399999999999999, 0.8099999999999998,
         0.5399999999999999, 0.36],
    ]  # fmt: skip
    C, F, G = (np.array([[a, b, c], [b, d, e], [c, e, f]]) for a, b, c, d, e, f in triangles)
    solution = lk.Problem([C + x * F + y * G >= 0], minimize=x + y).solve()
    at = {name: Fraction(solution[name]) for name in "xy"}
    assert is_positive(rationals(C) + at["x"] * rationals(F) + at["y"] * rationals(G), False)
    assert solution.value - solution.gap <= 252.5 <= solution.value < 252.51


def test_a_rough_solve_needs_no_objective():
    P = lk.Symmetric("P", 2)
    assert (
        lk.Problem([P > 0, He(P @ (np.eye(2, k=1) - I)) < 0]).solve(rough=True).status == "feasible"
    )
