"""The slips of a printed theorem, with which to test a test."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from hypothesis.strategies import SearchStrategy

from lmikit.algebra.sample import Sampler
from lmikit.errors import ModelError
from lmikit.language import SCALAR, Array, Block, Constraint, Expr, Model, Symbol, block
from lmikit.language.blocks import Mirror, label
from lmikit.language.entrywise import restated
from lmikit.language.expression import Nonlinear, Sum, Transpose, Zero
from lmikit.language.functions import Named, PlusAdjoint, eye
from lmikit.problem import Problem
from lmikit.testing.problem_data import data_for
from lmikit.testing.theorem import check_theorem
from lmikit.testing.trial import Claim

_FACTORS = {
    "has the wrong sign": -1,
    "is dropped": 0,
    "is 5% too large": 1.05,
    "is 5% too small": 0.95,
}
_ROUNDING = 1e-10
"""Two matrices are the same if they agree to this share at random values."""


class Mutant(Problem):
    """A theorem with one slip, which `slip` describes."""

    def __init__(self, slip: str, constraints: dict[str, Constraint], original: Problem) -> None:
        super().__init__(constraints, original.minimize, original.maximize)
        self.slip = slip


def mutants(problem: Problem) -> Iterator[Mutant]:
    """Yield the problem with one slip each: a sign, a transpose, a dropped term or constraint, or 5%.

    A slip that would break the symmetry is made in the mirror term too. Those that break the sizes
    or change nothing are left out, as are repeats.

    >>> import lmikit as lk
    >>> A, P = lk.Data("A", 2, 2), lk.Symmetric("P", 2)
    >>> print(*[m.slip for m in mutants(lk.Problem({"decay": lk.He(P @ A) < 0}))][-2:], sep="\\n")
    decay: P A is 5% too small
    decay: A is transposed in P A
    """
    if not isinstance(problem, Problem):
        raise ModelError(f"mutants takes a Problem, not {type(problem).__name__}.")
    value = at_random(problem._model)
    for name, constraint in problem.constraints.items():
        others = {key: kept for key, kept in problem.constraints.items() if key != name}
        if (
            not problem._model.symbols.keys()
            <= Model(others, problem._model.objective).symbols.keys()
        ):
            # The symbols stay, so that the same data and the same claim still apply.
            void = 0 * constraint.slack
            true = void + eye(void.shape[0]) > 0 if constraint.is_lmi else void == 0
            others[name] = true.where(*constraint.restrictions)
        yield Mutant(f"{name}: the constraint is dropped", others, problem)
        seen = [value(constraint.slack)]
        for where, slip, changed in _slipped(constraint, value):
            found = value(changed.slack)
            if not any(_is_same(found, other) for other in seen):
                seen.append(found)
                yield Mutant(
                    f"{name}{where}: {slip}", {**problem.constraints, name: changed}, problem
                )


def _slipped(
    constraint: Constraint, value: Callable[[Expr], Array]
) -> Iterator[tuple[str, str, Constraint]]:
    for index, side in enumerate(sides := [constraint.left, constraint.right]):
        for where, slip, new in _slips(side, is_term=True):
            if constraint.is_lmi:
                change = value(new - side)
                if not _is_same(change, change.conj().swapaxes(1, 2)):
                    new = new + (new - side).H
            left, right = [new if k == index else old for k, old in enumerate(sides)]
            yield where, slip, restated(constraint, left, right)


def _slips(
    node: Expr, *, is_term: bool, term: Expr | None = None
) -> Iterator[tuple[str, str, Expr]]:
    """Yield the place, the description and the result of each slip in a node. A term is a summand."""
    if isinstance(node, Zero | Mirror):
        return
    if isinstance(node, Block):
        for position, cell in node.cells.items():
            for where, slip, new in _slips(cell, is_term=True):
                cells = {
                    key: "*" if isinstance(old, Mirror) else old for key, old in node.cells.items()
                }
                cells[position] = new
                grid = [[cells[i, j] for j in range(len(row))] for i, row in enumerate(node.rows)]
                yield f", {label(*position)}{where}", slip, block(grid)
        return
    has_terms = isinstance(node, Sum | PlusAdjoint | Named)
    if is_term and not has_terms:
        term = node
        yield from (("", f"{node} {slip}", factor * node) for slip, factor in _FACTORS.items())
    is_symbol = isinstance(node.args[0] if isinstance(node, Transpose) else node, Symbol)
    if is_symbol and node.shape[0] == node.shape[1] and node.shape != SCALAR:
        yield "", f"{node} is transposed" + f" in {term}" * (term is not node), node.T
    for index, arg in enumerate(() if is_symbol or isinstance(node, Nonlinear) else node.args):
        for where, slip, new in _slips(arg, is_term=has_terms, term=term):
            if isinstance(node, Named):
                yield f", in {node}{where}", slip, new
            else:
                yield (
                    where,
                    slip,
                    replace(node, args=(*node.args[:index], new, *node.args[index + 1 :])),
                )


def _is_same(first: Array, second: Array) -> bool:
    size = max(np.abs(first).max(), np.abs(second).max(), 1)
    return first.shape == second.shape and bool(np.abs(first - second).max() <= _ROUNDING * size)


def at_random(model: Model) -> Callable[[Expr], Array]:
    """Return the function that gives a stack of an expression's values at generic sizes and data."""
    random = np.random.default_rng(0)

    def draw(symbol: Symbol, shape: tuple[int, int]) -> Array:
        real, imaginary = random.uniform(0.2, 1, (2, *shape))
        return real + 1j * imaginary if symbol.complex else real

    sampler = Sampler(model, 3, draw)
    return lambda node: np.array([found.value for found in sampler.values(node)])


@dataclass(frozen=True, repr=False)
class MutationReport:
    """What a claim made of each mutant. It is true if none survived."""

    caught: tuple[Mutant, ...]
    vacuous: tuple[Mutant, ...]
    """Those that were too seldom feasible to pass."""
    survivors: tuple[Mutant, ...]
    """Each is either a sound theorem too, or shows a gap in the claim or the data."""

    def __bool__(self) -> bool:
        return not self.survivors

    def __repr__(self) -> str:
        counts = f"{len(self.caught)} caught, {len(self.vacuous)} vacuous, {len(self.survivors)} survived"
        return "\n".join([counts, *(f"  {mutant.slip}" for mutant in self.survivors)])


def check_mutants(
    problem: Problem, claim: Claim | None, data: SearchStrategy[Any] | None = None, **options: Any
) -> MutationReport:
    """Run `check_theorem` on every mutant of a theorem, and list those that pass.

    Keywords go to each check. Raises TheoremError if the theorem itself does not pass.
    """
    slips = list(mutants(problem))
    data = data_for(problem) if data is None else data
    options["raises"] = True
    check_theorem(problem, claim, data, **options)
    options |= {"raises": False, "shrinks": False}
    groups: dict[str, list[Mutant]] = {"caught": [], "vacuous": [], "survivors": []}
    for mutant in slips:
        try:
            report = check_theorem(mutant, claim, data, **options)
        except ModelError:
            # The compiler refuses it, as when it has lost the equality that made a block symmetric.
            groups["caught"].append(mutant)
            continue
        groups["survivors" if report else "vacuous" if report.vacuous else "caught"].append(mutant)
    return MutationReport(*map(tuple, groups.values()))
