"""The standard form that back ends solve: real symmetric LMIs in one vector, still in terms."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import scipy

from lmikit.caching import cached_property
from lmikit.compiler.variables import Layout, Variable
from lmikit.language import Array


@dataclass(frozen=True)
class Lmi:
    """constant + sym(Σ L·X·R) + Σ x[columns[k]]·matrices[k], where sym(M) = (M + Mᵀ) / 2.

    x is the vector of a Layout, which auxiliary scalars may follow.
    """

    constant: Array
    terms: Mapping[Variable, tuple[Array, Array]]
    """The stacks of L and of R for each matrix variable."""
    columns: Array
    matrices: Array
    strict: bool = False

    @property
    def order(self) -> int:
        """The number of rows."""
        return len(self.constant)

    @cached_property
    def _lefts(self) -> Array:
        """Every L, side by side."""
        sides = [L.swapaxes(0, 1).reshape(self.order, -1) for L, _ in self.terms.values()]
        return np.concatenate([np.zeros((self.order, 0)), *sides], axis=1)

    def linear(self, x: Array, values: Mapping[Variable, Array]) -> Array:
        """Return the part that is linear in x, given x also as the variables' values."""
        total = (x[self.columns] @ self.matrices.reshape(-1, self.constant.size)).reshape(
            self.constant.shape
        )
        if not self.terms:
            return total
        rights = [(values[v] @ R).reshape(-1, self.order) for v, (_, R) in self.terms.items()]
        total += self._lefts @ np.concatenate(rights)
        return (total + total.T) / 2

    def gradients(self, dual: Array) -> Iterator[tuple[Variable, Array]]:
        """Yield Σ Lᵀ·Z·Rᵀ for each matrix variable."""
        halves, start = self._lefts.T @ dual, 0
        for variable, (L, R) in self.terms.items():
            half = halves[start : (start := start + len(L) * L.shape[2])]
            parts = half.reshape(len(L), -1, self.order) @ R.swapaxes(1, 2)
            yield variable, parts[0] if len(L) == 1 else parts.sum(axis=0)

    def congruence(self, factor: Array) -> "Lmi":
        """Return Sᵀ·F·S, where the factor S is a matrix, or a vector for a diagonal one."""
        if factor.ndim == 1:
            both = np.outer(factor, factor)
            terms = {v: (factor[:, None] * L, R * factor) for v, (L, R) in self.terms.items()}
            return Lmi(self.constant * both, terms, self.columns, self.matrices * both, self.strict)
        terms = {v: (factor.T @ L, R @ factor) for v, (L, R) in self.terms.items()}
        constant, matrices = (factor.T @ M @ factor for M in (self.constant, self.matrices))
        return Lmi(_symmetric(constant), terms, self.columns, _symmetric(matrices), self.strict)

    def between(self, layout: Layout, H: Array, U: Array, size: int) -> Array:
        """Return the matrix that takes an x of some size to the entries of Hᵀ·(the linear part)·U."""
        count = H.shape[1] * U.shape[1]
        matrix = np.zeros((count, size))
        if not count:
            return matrix
        matrix[:, self.columns] = (H.T @ (self.matrices @ U)).reshape(-1, count).T
        for variable, (L, R) in self.terms.items():
            both = np.einsum("tha,tbu->huab", H.T @ L, R @ U, optimize=True)
            both += np.einsum("tbh,tua->huab", R @ H, U.T @ L, optimize=True)
            matrix[:, layout.places[variable]] += variable.fold(both).reshape(count, -1) / 2
        return matrix

    def with_columns(self, columns: Iterable[int], matrices: Iterable[Array]) -> "Lmi":
        """Return the LMI with more scalar terms."""
        return replace(
            self,
            columns=np.concatenate([self.columns, np.array(list(columns), int)]),
            matrices=np.concatenate([self.matrices, *(m[None] for m in matrices)]),
        )

    def expanded(self, layout: Layout, variables: Iterable[Variable]) -> "Lmi":
        """Return the LMI with one matrix for each free entry of some variables."""
        terms, columns, matrices = dict(self.terms), [self.columns], [self.matrices]
        for variable in variables:
            left, right = terms.pop(variable)
            i, j = variable.entries
            by_row, by_col = left.transpose(2, 1, 0), right.transpose(1, 0, 2)
            stack = by_row[i] @ by_col[j]
            if variable.mirror:
                stack += (variable.mirror_weights[:, None, None] * by_row[j]) @ by_col[i]
            columns.append(np.arange(variable.count) + layout.places[variable].start)
            matrices.append(_symmetric(stack))
        return Lmi(
            self.constant, terms, np.concatenate(columns), np.concatenate(matrices), self.strict
        )


def _symmetric(matrices: Array) -> Array:
    return np.ascontiguousarray(matrices + matrices.swapaxes(-1, -2)) / 2


def scalar_lmi(constant: float, row: Array, *, strict: bool = False) -> Lmi:
    """Return the inequality constant + row·x ≥ 0."""
    columns = np.flatnonzero(row)
    return Lmi(np.array([[constant]]), {}, columns, row[columns, None, None], strict)


class Rows(NamedTuple):
    """The LMIs of order 1 as one linear cone: constants + matrix·x ≥ 0, in the vector of the layout."""

    constants: Array
    matrix: Any


@dataclass(frozen=True)
class StandardForm:
    """Minimise cost·y subject to Fₖ(y) = constants[k] + Aₖ(y) ⪰ 0 for every k.

    A back end receives it with no equalities, and with A of full column rank.
    """

    layout: Layout
    lmis: Sequence[Lmi]
    cost: Array
    basis: Any
    """The sparse or dense matrix that takes y to the vector of the layout."""

    @property
    def constants(self) -> list[Array]:
        """Each LMI's constant term."""
        return [lmi.constant for lmi in self.lmis]

    @cached_property
    def coefficients(self) -> list[Any]:
        """For each LMI of order n, the sparse matrix of n² rows that takes y to Aₖ(y), flattened."""
        result = []
        for lmi in self.lmis:
            flat = lmi.expanded(self.layout, lmi.terms)
            dense = flat.matrices.reshape(-1, lmi.order**2)
            result.append(scipy.sparse.csc_array((self.basis[flat.columns].T @ dense).T))
        return result

    @cached_property
    def rows(self) -> Rows:
        """The LMIs of order 1."""
        flat = [
            F.expanded(self.layout, F.terms) if F.terms else F for F in self.lmis if F.order == 1
        ]
        entries = np.concatenate([np.zeros(0), *(lmi.matrices.ravel() for lmi in flat)])
        columns = np.concatenate([np.zeros(0, int), *(lmi.columns for lmi in flat)])
        starts = np.cumsum([0, *(len(lmi.columns) for lmi in flat)])
        matrix = scipy.sparse.csr_array(
            (entries, columns, starts), (len(flat), self.basis.shape[0])
        )
        return Rows(np.array([lmi.constant.item() for lmi in flat]), matrix)

    @cached_property
    def semidefinite(self) -> "StandardForm":
        """The form without its rows."""
        return replace(self, lmis=[lmi for lmi in self.lmis if lmi.order > 1])

    def in_order(self, rows: Array, others: Iterable[Array]) -> list[Array]:
        """Return one matrix for each LMI, from a number for each row and a matrix for each other."""
        first, second = iter(np.reshape(rows, (-1, 1, 1))), iter(others)
        return [next(first if lmi.order == 1 else second) for lmi in self.lmis]

    def apply(self, y: Array) -> list[Array]:
        """Return each Aₖ(y)."""
        return self.apply_packed(self.basis @ y)

    def apply_packed(self, x: Array) -> list[Array]:
        """Return each LMI's linear part at a vector of the layout."""
        used = {variable for lmi in self.lmis for variable in lmi.terms}
        values = {variable: variable.unpack(x[self.layout.places[variable]]) for variable in used}
        return [lmi.linear(x, values) for lmi in self.lmis]

    def adjoint(self, duals: Sequence[Array]) -> Array:
        """Return the gradient in y of Σ⟨Aₖ(y), Zₖ⟩, for symmetric Zₖ."""
        return self.basis.T @ self.adjoint_packed(duals)

    def adjoint_packed(self, duals: Sequence[Array]) -> Array:
        """Return the same gradient in the vector of the layout."""
        total = np.zeros(self.basis.shape[0])
        gradients: dict[Variable, Array] = {}
        for lmi, dual in zip(self.lmis, duals, strict=True):
            total[lmi.columns] += lmi.matrices.reshape(-1, dual.size) @ dual.ravel()
            for variable, part in lmi.gradients(dual):
                gradients[variable] = gradients.get(variable, 0) + part
        for variable, gradient in gradients.items():
            total[self.layout.places[variable]] += variable.fold(gradient)
        return total

    def dual_value(self, duals: Sequence[Array]) -> float:
        """Return -Σ⟨constants[k], Zₖ⟩."""
        return -sum(float(np.vdot(F, Z)) for F, Z in zip(self.constants, duals, strict=True))

    def shifted(self, x: Array) -> "StandardForm":
        """Return the form with its origin moved to a vector of the layout."""
        parts = zip(self.lmis, self.apply_packed(x), strict=True)
        return replace(
            self, lmis=[replace(lmi, constant=lmi.constant + part) for lmi, part in parts]
        )

    def restricted(self, directions: Any) -> "StandardForm":
        """Return the form in new coordinates z, where y = directions·z."""
        basis = self.basis @ directions
        basis = scipy.sparse.csr_array(basis) if scipy.sparse.issparse(basis) else basis
        return StandardForm(self.layout, self.lmis, directions.T @ self.cost, basis)

    def triangles(self, *, upper: bool = False) -> tuple[Any, Array]:
        """Return A and the constants, stacked, with each LMI as one triangle by columns.

        Entries off the diagonal are multiplied by √2, so that inner products are kept.
        """
        rows, constants = (
            [scipy.sparse.csr_array(self.rows.matrix @ self.basis)],
            [self.rows.constants],
        )
        larger = self.semidefinite
        for lmi, coefficients in zip(larger.lmis, larger.coefficients, strict=True):
            i, j, weight = _triangle(lmi.order, upper)
            rows.append(scipy.sparse.diags_array(weight) @ coefficients.tocsr()[i * lmi.order + j])
            constants.append(weight * lmi.constant[i, j])
        orders = np.array([lmi.order for lmi in self.lmis], int)
        places = np.argsort(
            np.argsort(np.repeat(orders > 1, orders * (orders + 1) // 2), kind="stable")
        )
        return scipy.sparse.vstack(rows, format="csr")[places].tocsc(), np.concatenate(constants)[
            places
        ]

    def from_triangles(self, stacked: Array, *, upper: bool = False) -> list[Array]:
        """Return the symmetric matrices for a vector that is laid out as in `triangles`."""
        matrices, start = [], 0
        for lmi in self.lmis:
            i, j, weight = _triangle(lmi.order, upper)
            matrix = np.empty_like(lmi.constant)
            matrix[i, j] = matrix[j, i] = stacked[start : start + len(i)] / weight
            matrices.append(matrix)
            start += len(i)
        return matrices


def to_triangle(matrix: Array) -> Array:
    """Return a symmetric matrix as `StandardForm.triangles` lays it out."""
    i, j, weight = _triangle(len(matrix), upper=False)
    return weight * matrix[i, j]


@cache
def _triangle(order: int, upper: bool) -> tuple[Array, Array, Array]:
    j, i = np.tril_indices(order) if upper else np.triu_indices(order)
    return i, j, np.where(i == j, 1.0, np.sqrt(2))
