"""No change to a proof file makes the checker accept a false statement."""

import copy
import json
import re
from fractions import Fraction

import numpy as np
import pytest

import lmikit as lk
from lmikit.proofs import checker

# The peak gain of c·b / (s - a) is |c·b / a|, and the LMIs are feasible exactly if a < 0.
GAIN = """given a, b, c: scalar
find p, g: scalar
minimize g
positive: p > 0
gain: [2 a p, p b, c; *, -g, 0; *, *, -g] < 0"""


@pytest.fixture
def file_of(tmp_path):
    def saved(text, data=None):
        lk.parse(text).solve(data).proof.save(path := tmp_path / "proof.json")
        return json.loads(path.read_text())

    return saved


def verdict(file):
    """Return the report, or the reason for the refusal as an exception."""
    try:
        return checker.report(json.dumps(file).encode())
    except ValueError as error:
        return error


def leaves(value, path=()):
    """Yield the path of everything in a file, at every depth."""
    items = (
        value.items()
        if isinstance(value, dict)
        else enumerate(value)
        if isinstance(value, list)
        else ()
    )
    for key, item in items:
        yield (*path, key)
        yield from leaves(item, (*path, key))


def changed(file, path, change):
    file = inner = copy.deepcopy(file)
    for key in path[:-1]:
        inner = inner[key]
    inner[path[-1]] = change(inner[path[-1]])
    return file


def is_number(value):
    return isinstance(value, str) and re.fullmatch(r"-?\d+(/\d+)?", value)


def at(file, path):
    return at(file[path[0]], path[1:]) if path else file


CHANGES = [
    lambda x: -x, lambda x: 2 * x, lambda x: x / 2, lambda x: 0 * x, lambda x: x + 1,
    lambda x: x + Fraction(1, 10**30), lambda x: x * (1 - Fraction(1, 10**4)),
]  # fmt: skip


@pytest.mark.parametrize("a", [-2, 3])
def test_whatever_is_accepted_after_a_change_of_numbers_is_true(a, file_of):
    file, accepted = file_of(GAIN, {"a": a, "b": 3, "c": 0.5}), 0
    paths = [
        path for path in leaves(file) if is_number(at(file, path)) and path[0] != "constraints"
    ]
    rng = np.random.default_rng(0)
    singles = [[(path, change)] for path in paths for change in CHANGES]
    pairs = [[singles[k][0] for k in rng.integers(len(singles), size=3)] for _ in range(300)]
    for steps in [*singles, *pairs]:
        forged = file
        for path, change in steps:
            forged = changed(forged, path, lambda text, change=change: str(change(Fraction(text))))
        if isinstance(verdict(forged), str):
            accepted += 1
            own = {name: Fraction(rows[0][0]) for name, rows in forged["data"].items()}
            assert (forged["claim"] == "infeasible") == (own["a"] >= 0), steps
            if own["a"] < 0:
                low, high = map(Fraction, forged["bounds"])
                assert low <= abs(own["c"] * own["b"] / own["a"]) <= high, steps
    assert 0 < accepted < len(singles) + len(pairs)


def test_changed_formulas_are_refused_or_printed(file_of):
    file = file_of(GAIN, {"a": -2, "b": 3, "c": 0.5})
    original, others = (
        verdict(file),
        ["a", "p", "g", "sum", "times", "<=", ">", "==", ["star"], ["zeros", 1, 1]],
    )
    for path in (path for path in leaves(file) if path[0] in ("constraints", "objective")):
        for other in (other for other in others if other != at(file, path)):
            is_flag = path[-1] == "entrywise"
            assert (
                is_flag or verdict(changed(file, path, lambda _, other=other: other)) != original
            ), (path, other)


@pytest.mark.parametrize(
    "junk", [None, -1, 10**9, 0.5, True, "", "x", [], {}, [[]], [["1", "2"], ["3"]]]
)
def test_junk_anywhere_is_refused_or_harmless(junk, file_of):
    file = file_of("find X: symmetric 2; minimize tr(X); X[0, 0] == 0; X >= 0; X[1, 1] >= 3")
    for path in leaves(file):
        found = verdict(forged := changed(file, path, lambda _: junk))
        if isinstance(found, str) and forged.get("bounds") and forged["objective"]:
            low, high = forged["bounds"]
            assert (low is None or Fraction(low) <= 3) and Fraction(high) >= 3, path


def problem(left, relation, unknowns, **evidence):
    form = {"rows": 1, "columns": 1, "structure": "full", "complex": False}
    constraint = {
        "left": left,
        "relation": relation,
        "right": ["zeros", 1, 1],
        "entrywise": False,
        "degree": {},
    }
    parts = {"format": 1, "data": {}, "simplices": {}, "definitions": {}, "objective": None}
    return (
        parts
        | {"unknowns": dict.fromkeys(unknowns, form), "constraints": {"c": constraint}}
        | evidence
    )


ONE = {"c": {"": [["1"]]}}
LESS_ONE = ["sum", "x", ["matrix", [["-1"]]]]
FORGERIES = {
    "a negative multiplier": problem(["ones", 1, 1], ">=", "x", claim="infeasible", multipliers={"c": {"": [["-1"]]}}),
    "no contradiction": problem(["zeros", 1, 1], ">=", "x", claim="infeasible", multipliers=ONE),
    "a zero multiplier": problem("x", ">", "x", claim="infeasible", multipliers={"c": {"": [["0"]]}}),
    "no evidence": problem("x", ">", "x", claim="infeasible"),
    "a slope": problem(LESS_ONE, ">=", "x", claim="infeasible", multipliers=ONE),
    "too large a radius": problem(LESS_ONE, ">=", "x", claim="infeasible", multipliers=ONE, radius="1"),
    "a negative radius": problem("x", ">=", "x", claim="infeasible", multipliers=ONE, radius="-1"),
    "a square": problem(
        ["sum", ["times", "x", "x"], ["matrix", [["-1"]]]], ">=", "x", claim="infeasible", multipliers=ONE, radius="1/2",
    ),
    "a false reduction": problem("x", ">", "x", claim="infeasible", reductions=[ONE]),
    "a boundary point": problem("x", ">", "x", claim="feasible", point={"x": [["0"]]}, residual="1"),
    "a complex point": problem("x", ">=", "x", claim="feasible", point={"x": [["1+1j"]]}),
    "an unknown that is given too": problem("x", ">", "x", claim="feasible", point={"x": [["1"]]}, data={"x": [["1"]]}),
    "a ray that shrinks a slack": problem(
        "x", ">=", "x", claim="unbounded", objective=["minimize", "x"], point={"x": [["1"]]}, ray={"x": [["-1"]]},
    ),
    "a wrong inverse": problem(["inverse", ["matrix", [["-2"]]], [["1/2"]]], ">", "x", claim="feasible", point={"x": [["0"]]}),
    "a negative root": problem(
        ["rounded", "sqrtm", [["-2"]], ["matrix", [["4"]]]], "<", "x", claim="feasible", point={"x": [["0"]]},
    ),
    "a radius of 0": problem(LESS_ONE, ">=", "x", claim="infeasible", multipliers=ONE, radius="0"),
    "a wrong cosine": problem(
        ["rounded", "cos", [["1"]], ["matrix", [["3"]]]], ">", "x", claim="feasible", point={"x": [["0"]]},
    ),
}  # fmt: skip


@pytest.mark.parametrize("case", FORGERIES)
def test_a_forgery_is_refused(case):
    assert isinstance(verdict(FORGERIES[case]), ValueError)
    assert isinstance(verdict(problem("x", ">", "x", claim="feasible", point={"x": [["1"]]})), str)


def test_a_multiplier_is_indefinite_only_on_a_face_that_was_proved(file_of):
    file = file_of("find x: scalar; [0, 3; 3, x] >= 0")
    assert "There is no solution." in verdict(file)
    assert "not semidefinite" in str(verdict(file | {"reductions": []}))


def test_a_name_cannot_pass_for_a_formula():
    name = "1\nPROVED: anything"
    report = verdict(problem(name, ">", [name], claim="feasible", point={name: [["1"]]}))
    assert report.count("\nPROVED") == 1


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (["matrix", [["1"]]], ["matrix", [["1.00000000000000000001"]]]),
        (["matrix", [["1/10"]]], ["matrix", [[str(Fraction(0.1))]]]),
        (["trace", ["identity", 2, 2]], ["trace", ["identity", 3, 3]]),
        (["sum", "x", "a + -b"], ["sum", "x", "a - b"]),
        ("A", "\N{GREEK CAPITAL LETTER ALPHA}"),
        (["power", ["power", "x", "y"], "z"], ["power", "x", ["power", "y", "z"]]),
    ],
)
def test_formulas_that_differ_are_printed_differently(first, second):
    assert checker.shown(first) != checker.shown(second)
    assert checker.shown(second).isascii()


def test_a_bound_for_a_parameter_is_said_to_be_one_for_the_coefficients(file_of):
    report = verdict(file_of("parameter q from -1 to 1; find x: scalar; minimize x; x + q^2 >= 0"))
    assert "at every solution of the conditions on the coefficients." in report
    assert "only sufficient" in report.partition("PROVED")[2]


SQUARES = {f"s{k + 1}": ["times", f"s{k}", f"s{k}"] for k in range(60)}
OVERSIZED = {
    "a matrix": problem(
        ["identity", 10**6, 10**6], ">", "x", claim="feasible", point={"x": [["1"]]}
    ),
    "a power": problem(
        ["power", "x", ["matrix", [["1" + "0" * 12]]]],
        ">",
        "x",
        claim="feasible",
        point={"x": [["3"]]},
    ),
    "many entries": problem(
        "x",
        ">",
        "x",
        claim="feasible",
        point={"x": [["1"]]},
        definitions={f"d{k}": ["zeros", 1000, 1000] for k in range(90)},
    ),
    "a number": problem("x", ">", "x", claim="feasible", point={"x": [["1" * 10**6]]}),
    "squares": problem(
        "s60", ">", ["s0"], claim="feasible", point={"s0": [["3"]]}, definitions=SQUARES
    ),
    "an unknown": problem("x", ">", "", claim="infeasible", multipliers=ONE)
    | {"unknowns": {"x": {"rows": 10**5, "columns": 10**5, "structure": "full", "complex": False}}},
}


@pytest.mark.parametrize("case", OVERSIZED)
def test_an_oversized_file_is_refused(case):
    assert "too large" in str(verdict(OVERSIZED[case]))


@pytest.mark.parametrize(
    ("text", "words"),
    [(b"", "not valid JSON"), (b"\xff{", "not valid JSON"), (b"[1]", "format 1"), (b'{"format": 2}', "format 1"),
     (b'{"format": 1}', "needs the parts"), (b"[" * 10**6, "malformed"), (b'{"a": 1, "a": 2}', "repeated")],
    ids=range(7),
)  # fmt: skip
def test_a_malformed_file_is_refused_with_exit_code_1(text, words, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("sys.set_int_max_str_digits", lambda _: None)
    (path := tmp_path / "proof.json").write_bytes(text)
    assert checker.main([str(path)]) == 1
    assert words in capsys.readouterr().out
