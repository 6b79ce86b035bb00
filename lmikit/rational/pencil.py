"""The exact coefficients of a problem's constraints, as real rational matrices."""

from collections.abc import Collection, Sequence
from itertools import product

import numpy as np
from flint import fmpq, fmpq_mat

from lmikit.algebra.polynomial import Monomial
from lmikit.compiler.variables import Layout
from lmikit.evidence.exact import Exact, ExactValues
from lmikit.evidence.statement import OBJECTIVE, Key, Statement
from lmikit.rational.forms import Form, Forms, Sparse, sparse
from lmikit.rational.matrices import as_objects, from_objects


class Pencil:
    """Some constraints as linear functions of a row (τ, x), where τ multiplies the constants.

    A complex inequality R + jS is made real as [R -S; S R]. An equality lists its real parts, and then
    its imaginary parts if it has any.
    """

    def __init__(self, statement: Statement, layout: Layout, names: Collection[str]) -> None:
        self.statement, self.layout, self.size = statement, layout, layout.size + 1
        do = Forms(layout)
        found = statement.evaluated(do, names, do.each_entry)
        self.slacks: dict[Key, Sparse] = {key: sparse(matrix) for key, matrix in found.items()}

    def is_complex(self, key: Key) -> bool:
        """Tell whether a slack is stored with its imaginary part."""
        is_scalar = self.slacks[key].shape == (1, 1) and not self.statement.is_equality(key)
        return not is_scalar and any(part for *_, part in self.slacks[key].entries)

    def order(self, key: Key) -> int:
        """Return the order of an inequality's real form."""
        return self.slacks[key].shape[0] * (1 + self.is_complex(key))

    def forms(self, key: Key) -> list[Form]:
        """Return the entries of a slack's real form. That of an inequality is made symmetric."""
        (rows, cols), entries = self.slacks[key]
        if key == OBJECTIVE:
            return [entries.get((0, 0, 0), {})]
        if self.statement.is_equality(key):
            places = product(range(1 + self.is_complex(key)), range(rows), range(cols))
            return [entries.get((i, j, part), {}) for part, i, j in places]

        def entry(row: int, column: int) -> Form:
            (a, i), (b, j) = divmod(row, rows), divmod(column, rows)
            own, mirror = (entries.get((*place, int(a != b)), {}) for place in ((i, j), (j, i)))
            first, second = fmpq(-1 if a < b else 1, 2), fmpq(-1 if a > b else 1, 2)
            return {k: first * own.get(k, 0) + second * mirror.get(k, 0) for k in own | mirror}

        return [entry(*place) for place in product(range(self.order(key)), repeat=2)]

    def matrix(self, forms: Sequence[Form]) -> fmpq_mat:
        """Return the matrix with the coefficients of each form as a column."""
        matrix = fmpq_mat(self.size, len(forms))
        for column, form in enumerate(forms):
            for row, value in form.items():
                matrix[row, column] = value
        return matrix

    def multiplier(self, key: Key, weights: fmpq_mat) -> Exact:
        """Return the Z for which Re tr(Zᴴ·slack) is the sum of the slack's forms with these weights."""
        (rows, cols), is_complex = self.slacks[key].shape, self.is_complex(key)
        if self.statement.is_equality(key):
            return Exact(*map(from_objects, as_objects(weights).reshape(-1, rows, cols)))
        Z = as_objects(weights).reshape(self.order(key), -1)
        if not is_complex:
            return Exact(from_objects(Z)).hermitian()
        real, imaginary = Z[:rows, :rows] + Z[rows:, rows:], Z[rows:, :rows] - Z[:rows, rows:]
        return Exact(from_objects(real), from_objects(imaginary)).hermitian()

    def row(self, values: ExactValues, tau: int) -> fmpq_mat:
        """Return the row of a point, or with τ = 0 of a ray."""
        entries = [fmpq(tau)]
        for variable in self.layout.places:
            part = values[variable.name][variable.monomial].parts[variable.imaginary]
            entries += as_objects(part)[variable.entries].tolist()
        return fmpq_mat(1, self.size, entries)

    def values(self, row: fmpq_mat) -> ExactValues:
        """Return the unknowns of a row. They are divided by τ, unless that is 0."""
        entries = as_objects(row / (row[0, 0] or 1))[0, 1:]
        values: dict[str, dict[Monomial, Exact]] = {}
        for variable, place in self.layout.places.items():
            (i, j), part = variable.entries, np.zeros(variable.shape, object)
            if variable.mirror:
                part[j, i] = variable.mirror * entries[place]
            part[i, j] = entries[place]
            own = values.setdefault(variable.name, {})
            key, matrix = variable.monomial, from_objects(part)
            own[key] = Exact(own[key].real, matrix) if variable.imaginary else Exact(matrix)
        return values
