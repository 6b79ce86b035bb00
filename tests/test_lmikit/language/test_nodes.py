"""Every kind of node goes through every pass. A failure names the node and the pass that lacks it."""

import numpy as np
import pytest
import sympy
from scipy import linalg

import lmikit as lk
from lmikit.language import Expr

n = lk.dims("n")
A, c, X = lk.Data("A", n, n), lk.Data("c"), lk.Matrix("X", n, n)
a, x = np.array([[2.0, -1], [0.5, 3]]), np.array([[1.0, 4], [-2, 0.25]])
i, q = lk.indices("i", n), lk.Parameter("q", c, c)
DATA = {"A": a, "c": 0.7, "n": 2}

SAMPLES = {
    "Symbol": (X, x),
    "Constant": (X[:2, :2] @ a, x @ a),
    "Identity": (X + lk.eye(n), x + np.eye(2)),
    "Zero": (X + lk.zeros(n, n), x),
    "SizeValue": (n * X, 2 * x),
    "Sum": (X + A, x + a),
    "Scale": (c * X, 0.7 * x),
    "Product": (A @ X, a @ x),
    "Transpose": (X.T, x.T),
    "Power": (c**3 * X, 0.7**3 * x),
    "Function": (lk.cos(c) * X, np.cos(0.7) * x),
    "Index": (X[1:, :], x[1:]),
    "PlusAdjoint": (lk.He(X), x + x.T),
    "Trace": (lk.trace(A @ X), np.trace(a @ x)),
    "Inverse": (lk.inv(A) @ X, np.linalg.solve(a, x)),
    "Kron": (lk.kron(A, X), np.kron(a, x)),
    "Named": (lk.define("Y", A @ X), a @ x),
    "Block": (lk.block([[A, X]]), np.hstack([a, x])),
    "Diag": (lk.diag(X[:, 0]), np.diag(x[:, 0])),
    "Ones": (lk.ones(3, n) @ X, np.ones((3, 2)) @ x),
    "Total": (lk.sum((i + 1) * X[i, :], i), x[0] + 2 * x[1]),
    "Computed": (lk.expm(A) @ X, linalg.expm(a) @ x),
    "Parameter": (q * X, 0.7 * x),
    "Mirror": (lk.block([[A, X], ["*", A]]), np.block([[a, x], [x.T, a]])),
}
"""For each class of node, an expression that holds one, and its value."""


def solved(expression):
    """Return an expression's value by the compiler, once the checker has agreed."""
    V = lk.Matrix("V", *expression.shape)
    problem = lk.Problem([V == expression, X[:2, :2] == x])
    return problem.solve({name: DATA[name] for name in problem.inputs})["V"]


def through_text(expression):
    text = lk.Problem({"it": expression == 0, "x": X == 0}).to_text()
    return solved(lk.parse(text).constraints["it"].left)


def through_sympy(expression):
    value = expression.to_sympy().subs(n, 2)
    numbers = {"A": sympy.Matrix(a), "X": sympy.Matrix(x), "c": 0.7, "q": 0.7}
    value = value.subs({symbol: numbers[symbol.name] for symbol in value.free_symbols}).doit()
    return np.array(value.as_explicit() if value.is_Matrix else value, float)


def substituted(expression):
    Z = lk.Matrix("Z", n, n)
    return solved(lk.substitute(expression, {X: 2 * Z, Z: X / 2}))


PASSES = {
    "compile and check": solved,
    "expand": lambda expression: solved(lk.expand(expression)),
    "substitute": substituted,
    "text and parse": through_text,
    "sympy": through_sympy,
}


def test_every_class_of_node_has_a_sample():
    def below(kind):
        return {sub for child in kind.__subclasses__() for sub in (child, *below(child))}

    concrete = {kind for kind in below(Expr) if not kind.__subclasses__()}
    nodes = {kind.__name__ for kind in concrete if not kind.__module__.endswith("symbols")}
    # LogDet stands only in an objective, and test_volume.py takes it through the passes.
    assert nodes - SAMPLES.keys() == {"LogDet"}
    for name, (expression, _) in SAMPLES.items():
        assert name in {kind.__name__ for node in expression.walk() for kind in type(node).__mro__}


@pytest.mark.parametrize("name", PASSES)
@pytest.mark.parametrize("node", SAMPLES)
def test_each_pass_keeps_the_value(node, name):
    expression, value = SAMPLES[node]
    if name == "sympy" and node in ("Total", "Computed"):
        assert repr(expression.args[0] if node == "Computed" else expression) in str(
            expression.to_sympy()
        )
        return
    np.testing.assert_allclose(np.squeeze(PASSES[name](expression)), np.squeeze(value), atol=1e-9)


@pytest.mark.parametrize("node", SAMPLES)
def test_latex_and_compare_tell_a_node_from_its_double(node):
    expression, _ = SAMPLES[node]
    assert "X" in lk.Problem([expression == 0]).latex()
    assert lk.compare(expression + expression, 2 * expression)
    assert not lk.compare(expression, 2 * expression)
