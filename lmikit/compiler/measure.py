"""Know a problem's degree and size before it is built, and refuse what cannot be solved."""

from dataclasses import dataclass
from itertools import pairwise
from math import prod
from operator import add
from typing import Any, Protocol

from lmikit.algebra.expand import Expander
from lmikit.algebra.interpret import Binding, whole_power
from lmikit.algebra.motion import stepped_degree, stepping
from lmikit.algebra.polynomial import count_monomials
from lmikit.errors import ModelError, TooLargeError
from lmikit.language import SCALAR, Expr, Model, Symbol
from lmikit.language.expression import Bilinear, Nonlinear
from lmikit.language.functions import I
from lmikit.language.indices import combinations
from lmikit.language.matrices import LogDet
from lmikit.language.sizes import size_names
from lmikit.memory import default_limit
from lmikit.printing.text import code

_ALWAYS_FREE = 1e7
"""So many bytes fit wherever Python runs, and the system need not be asked."""
_ROW = 5000.0
"""The bytes that one entry of an entrywise inequality takes outside the solver."""
_HIGHEST_DEGREE = 200
"""The work of expanding a polynomial grows with the square of its degree."""
_NODE = 40
"""What one node of a written-out family takes, in the workspace's entries."""


class Sized(Protocol):
    """A solver, as far as limits are concerned."""

    name: str

    def memory(self, size: "ProblemSize") -> float: ...


@dataclass(frozen=True)
class Limits:
    """The largest problem that is attempted.

    `memory` is in bytes, and is by default half of the machine's, or of a cap on the process. `lmis`
    counts the LMIs after polynomials are expanded, and `rows` the entries of entrywise inequalities.
    """

    memory: float | None = None
    lmis: int = 5000
    rows: int = 100_000

    def check(self, size: "ProblemSize", solver: "Sized") -> None:
        """Raise TooLargeError if a problem is over a limit on a solver."""
        if size.lmis > self.lmis:
            raise TooLargeError(
                f"The problem expands to {size.lmis:,} LMIs, and the limit is {self.lmis:,}. Lower "
                "the degree, polya or the number of vertices or members, or raise the limit with "
                "limits=lk.Limits(lmis=...) or --lmi-limit."
            )
        if size.rows > self.rows:
            raise TooLargeError(
                f"The entrywise inequalities have {size.rows:,} entries, and the limit is {self.rows:,}. "
                "Use fewer, or raise the limit with limits=lk.Limits(rows=...) or --row-limit."
            )
        memory = solver.memory(size) + _ROW * size.rows + 32.0 * size.workspace
        if self.memory is None and memory < _ALWAYS_FREE:
            return
        if memory > (limit := default_limit() if self.memory is None else self.memory):
            is_workspace = 64.0 * size.workspace > memory and size.unknowns > 0
            cause = is_workspace * " Most of it is for a large subexpression, such as a kron."
            raise TooLargeError(
                f"The problem is too large: {size}. It needs about {memory / 1e9:,.3g} GB of memory "
                f"on {solver.name}, and the limit is {limit / 1e9:.3g} GB."
                f"{cause} Make it smaller, or raise the limit with "
                "limits=lk.Limits(memory=bytes) or --memory-limit."
            )


@dataclass(frozen=True)
class ProblemSize:
    """A problem's size once polynomials are expanded and complex numbers made real."""

    lmis: int
    unknowns: int
    """Real scalar unknowns."""
    entries: int
    """The sum of the squares of the LMIs' orders, and 1 for each row of an entrywise inequality."""
    fourth_powers: int
    """The sum of their fourth powers, which some solvers' memory follows."""
    equations: int
    """Scalar equalities."""
    workspace: int = 0
    """The entries of all subexpressions together."""
    rows: int = 0
    """The entries of the entrywise inequalities."""

    def __str__(self) -> str:
        if not self.unknowns and self.workspace:
            return "its families and sums have too many members to write out"
        return (
            f"{self.unknowns:,} scalar unknowns in {self.lmis:,} LMIs of {self.entries:,} entries"
        )


def check_linear(model: Model) -> None:
    """Raise ModelError for the first term that is not affine in the unknowns."""

    def is_nonlinear(node: Expr) -> bool:
        if isinstance(node, Bilinear):
            return all(arg.unknowns for arg in node.args)
        if isinstance(node, LogDet):
            return False
        return isinstance(node, Nonlinear) and bool(node.unknowns) and whole_power(node) != 1

    if any(map(is_nonlinear, model.nodes)):
        where, node = next(item for item in model.located() if is_nonlinear(item[1]))
        raise ModelError(
            f"{where}: {code(node)} is not linear in the unknowns. {_remedy(model, node)}"
        )


def _remedy(model: Model, node: Expr) -> str:
    names = " and ".join(sorted(node.unknowns))
    if getattr(node, "name", "") in ("expm", "sqrtm", "null"):
        return f"It takes given matrices alone. Make {names} given, and search over it if it is a scalar."
    if len(node.unknowns) == 1 or not isinstance(node, Bilinear):
        return (
            f"Rewrite the term in {names} as a larger block matrix by a Schur complement "
            "(lk.schur_expand), or make it an unknown of its own (lk.substitute)."
        )
    for name in sorted(node.unknowns):
        if model.symbols[name].shape == SCALAR:
            return (
                f"It multiplies {names}. Find {name} by bisection instead, with "
                f'lk.bisect(problem, data, over={{"{name}": (low, high)}}).'
            )
    if _has_data_between_unknowns(node):
        return (
            f"It multiplies {names}, with a given matrix between them. A new unknown for that product "
            "would make the problem easier than it is, as the old one could not be recovered. Give "
            "one of them a value instead, with problem.fix."
        )
    return (
        f"It multiplies {names}. Make their product a new unknown, with lk.substitute. That is valid "
        "only if one factor is invertible, and the other has no structure and appears nowhere else."
    )


def _has_data_between_unknowns(node: Expr) -> bool:
    """Tell whether some term has a given matrix between two unknowns, as F·C·X has."""
    for word in Expander().form(node).terms:
        symbols = [atom for atom in word if atom.kind in ("symbol", "constant")]
        places = [k for k, atom in enumerate(symbols) if getattr(atom.node, "unknowns", ())]
        if any(second > first + 1 for first, second in pairwise(places)):
            return True
    return False


def measure(model: Model, binding: Binding, polya: int) -> ProblemSize:
    """Return a problem's size from its degrees and shapes alone."""
    vertices = list(binding.vertices.values())
    known: dict[Expr, tuple[int, ...]] = {}

    def degree(node: Expr) -> tuple[int, ...]:
        if vertices and node not in known:
            known[node] = _degree(node, [degree(arg) for arg in node.args], binding)
        return known.get(node, ())

    if model.objective is not None and any(degree(model.objective)):
        raise ModelError(
            f"The objective {code(model.objective)} varies over a simplex. Bound it by a Scalar "
            "in a constraint, and optimise that."
        )
    lmis = entries = fourth_powers = equations = entrywise = 0
    for label, constraint in model.constraints.items():
        extra = 0 if constraint.relation == "==" else polya
        own = binding.named(degree(constraint.slack))
        for name in stepping(own):
            own = stepped_degree(own, name)
        degrees = [g and g + extra for g in own.values()]
        if max(degrees, default=0) > _HIGHEST_DEGREE:
            raise TooLargeError(
                f'constraint "{label}" is a polynomial of degree {max(degrees):,}, and the limit is '
                f"{_HIGHEST_DEGREE}. Lower the degree or polya, or give the power a parameter of its own."
            )
        count = count_monomials(vertices, degrees)
        rows, cols = binding.shape(constraint.slack)
        doubling = 2 if constraint.slack.is_complex else 1
        if constraint.relation == "==":
            equations += count * doubling * rows * cols
        elif constraint.entrywise:
            entries, entrywise = entries + count * rows * cols, entrywise + count * rows * cols
        else:
            lmis += count
            entries += count * (doubling * rows) ** 2
            fourth_powers += count * (doubling * rows) ** 4
    unknowns = sum(
        count_monomials(*binding.domain(symbol)) * _free_entries(symbol, *binding.shape(symbol))
        for symbol in model.symbols.values()
        if not symbol.given
    )
    workspace = sum(rows * cols for rows, cols in map(binding.shape, model.nodes))
    return ProblemSize(lmis, unknowns, entries, fourth_powers, equations, workspace, entrywise)


def least_size(model: Model, binding: Binding) -> ProblemSize:
    """Return a size that a model with families has at least, without writing them out."""
    widths = size_names(*(size for node in model.nodes for size in node.shape))
    binding = Binding(dict.fromkeys(widths, 1) | dict(binding.sizes), binding.vertices, {})

    def copies(indices: Any) -> int:
        return prod(max(binding.size(index.extent), 0) for index in indices)

    lmis = entries = workspace = 0
    for constraint in model.constraints.values():
        count = len(combinations(constraint.indices, constraint.restrictions, binding.sizes))
        lmis += count * constraint.is_lmi
        entries += count * prod(binding.shape(constraint.slack)) * (constraint.relation != "==")
        free = set(constraint.indices)
        for node in constraint.slack.walk():
            written = min(count, copies(node.indices & free)) * copies(node.indices - free)
            workspace += written * (prod(binding.shape(node)) + _NODE)
    workspace += sum(
        copies(node.indices) * _NODE for node in (model.roots().get("the objective", I)).walk()
    )
    unknowns = [symbol for symbol in model.symbols.values() if not symbol.given]
    workspace += sum(copies(symbol.per) * _NODE for symbol in unknowns)
    return ProblemSize(lmis, 0, entries, 0, 0, workspace)


def _degree(node: Expr, args: list[tuple[int, ...]], binding: Binding) -> tuple[int, ...]:
    if isinstance(node, Symbol):
        return binding.degree(node)
    if isinstance(node, Bilinear):
        return tuple(map(add, *args))
    if whole_power(node):
        return tuple(whole_power(node) * g for g in args[0])
    if isinstance(node, Nonlinear) and any(map(any, args)):
        raise ModelError(
            f"{code(node)} is not a polynomial in the simplex's weights or the parameters. "
            "Multiply it out, or take a Schur complement."
        )
    return tuple(map(max, zip(*args, strict=True))) if args else (0,) * len(binding.vertices)


def _free_entries(symbol: Symbol, rows: int, cols: int) -> int:
    return {
        "full": rows * cols * (2 if symbol.complex else 1),
        "symmetric": rows * (rows + 1) // 2,
        "skew": rows * (rows - 1) // 2,
        "hermitian": rows * rows,
        "diagonal": rows,
    }[symbol.structure]
