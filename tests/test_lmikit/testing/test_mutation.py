"""Mutants are the slips of a printed theorem, and a weak claim lets them live."""

import pytest

import lmikit as lk
from lmikit import He, I, block, lemmas, testing

n, m, p = lk.dims("n m p")
A, B, C, D = lk.Data("A", n, n), lk.Data("B", n, m), lk.Data("C", p, n), lk.Data("D", p, m)
P, gamma = lk.Symmetric("P", n), lk.Scalar("gamma")


def gain(corner=None, coupling=P @ B, level=gamma):
    corner = He(P @ A) if corner is None else corner
    matrix = block([[corner, coupling, C.T], ["*", -level * I, D.T], ["*", "*", -gamma * I]])
    return lk.Problem({"positive": P > 0, "gain": matrix < 0}, minimize=gamma)


@pytest.mark.parametrize(
    "slipped",
    [gain(He(P @ A.T)), gain(coupling=-P @ B), gain(coupling=0), gain(level=1.05 * gamma)],
)
def test_each_kind_of_slip_is_made_once(slipped):
    assert sum(bool(lk.compare(mutant, slipped)) for mutant in testing.mutants(gain())) == 1


def test_mutants_differ_from_the_theorem_and_take_its_data():
    data = {"A": [[-1, 2], [0, -3]], "B": [[1], [2]], "C": [[1, 0]] * 3, "D": [[1], [0], [2]]}
    found = list(testing.mutants(gain()))
    assert len({mutant.slip for mutant in found}) == len(found) > 25
    assert any(set(mutant.constraints) == {"gain"} for mutant in found)
    for mutant in found:
        assert not lk.compare(mutant, gain())
        mutant.compile(data)


def test_a_weak_claim_leaves_survivors_that_a_strong_one_catches():
    theorem = lk.Problem({"positive": P > 0, "decay": lemmas.lyapunov(A, P, dt=1)})
    data = testing.data_for(theorem, n=1)

    def survivors(radius):
        def claim(data, _):
            return abs(data["A"].item()) < radius

        report = testing.check_mutants(theorem, claim, data, examples=12)
        return {mutant.slip for mutant in report.survivors}

    assert survivors(1.1) - survivors(1) == {
        "decay: A'P A is 5% too small",
        "decay: -P is 5% too large",
    }


def test_the_theorem_itself_must_pass():
    with pytest.raises(testing.TheoremError):
        testing.check_mutants(lk.Problem([P > 0]), lambda *_: False)
