"""Between the real, scaled form that Newton's method works on, and the user's terms."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lmikit.algebra.interpret import Values
from lmikit.caching import cached_property
from lmikit.compiler.assemble import assemble
from lmikit.compiler.condense import condensed
from lmikit.compiler.lower import Lowered
from lmikit.compiler.scaled import Scaled, scaled
from lmikit.compiler.standard import StandardForm, identity
from lmikit.evidence.statement import OBJECTIVE, Key, Statement
from lmikit.language import Array, real_embedding
from lmikit.rational.face import Face
from lmikit.rational.pencil import Pencil


@dataclass(frozen=True)
class Translation:
    """One problem in both forms. An index k counts the scaled form's LMIs, equalities included."""

    scaled: Scaled
    statement: Statement

    @cached_property
    def keys(self) -> list[Key]:
        """The checker's name for each LMI."""
        return [(piece.name, piece.monomial) for piece in self.scaled.assembled.pieces]

    @cached_property
    def inequalities(self) -> StandardForm:
        """The inequalities, with the fewest terms."""
        form = self.scaled.form
        lmis = [form.lmis[k] for k in self.scaled.inequalities]
        return condensed(StandardForm(form.layout, lmis, form.cost, form.basis))

    @cached_property
    def homogeneous(self) -> StandardForm:
        """The same with one more unknown τ, which multiplies the constants."""
        form, size = self.inequalities, len(self.scaled.units)
        lmis = [lmi.with_columns([size], [lmi.constant]) for lmi in form.lmis]
        return StandardForm(form.layout, lmis, np.zeros(size + 1), identity(size + 1))

    @cached_property
    def has_constants(self) -> bool:
        """Whether any constraint has a constant term."""
        return any(constant.any() for constant in self.scaled.form.constants)

    @property
    def coefficients(self) -> int:
        """The number of entries of all coefficient matrices."""
        pieces = self.scaled.assembled.pieces
        return (1 + len(self.scaled.units)) * sum(piece.affine.constant.size for piece in pieces)

    def whole_face(self) -> tuple[Face, list[Array]]:
        """Return the problem in rationals, and the natural scale of the rows of each of its blocks."""
        statement = self.statement
        names = {OBJECTIVE[0], *statement.model.constraints}
        face = Face.whole(Pencil(statement, self.scaled.form.layout, names))
        rows = dict(zip(self.keys, self.scaled.rows, strict=True))
        scales = [np.resize(rows.get(own.key, 1.0), own.columns.nrows()) for own in face.blocks]
        return face, scales

    def values(self, x: Array) -> Values:
        """Return the user's unknowns for scaled ones."""
        return self.scaled.form.layout.values(self.scaled.units * x)

    def vector(self, values: Values) -> Array:
        """Return the scaled unknowns for the user's."""
        x = np.zeros(len(self.scaled.units))
        for variable, place in self.scaled.form.layout.places.items():
            matrix = values[variable.name][variable.monomial]
            x[place] = (matrix.imag if variable.imaginary else matrix.real)[variable.entries]
        return x / self.scaled.units

    def slopes(self, gradients: Mapping[Key, Array]) -> Array:
        """Return a gradient in the scaled unknowns, given it in the user's."""
        slopes = np.zeros(len(self.scaled.units))
        for variable, place in self.scaled.form.layout.places.items():
            if (matrix := gradients.get((variable.name, variable.monomial))) is not None:
                slopes[place] = variable.fold(matrix.imag if variable.imaginary else matrix.real)
        return slopes * self.scaled.units

    def dual_factor(self, k: int, factor: Array) -> Array:
        """Return the user's U, where the scaled multiplier is factor·factorᵀ."""
        return self._complex(k, self.scaled.rows[k][:, None] * factor)

    def slack_factor(self, k: int, factor: Array) -> Array:
        """Return the user's V, where the scaled slack is factor·factorᵀ."""
        V = self._complex(k, factor / self.scaled.rows[k][:, None])
        # A real embedding holds the complex matrix twice, and this number's modulus is √½.
        return V * (0.5 + 0.5j) if np.iscomplexobj(V) else V

    def equality_duals(self, rows: Array) -> dict[Key, Array]:
        """Return the user's multiplier of each equality, given one for each scaled row."""
        scaled = self.scaled
        pairs = zip(scaled.equalities.places, scaled.equalities.matrices(rows), strict=True)
        return {
            self.keys[k]: scaled.assembled.user_dual(k, Z * np.outer(*[scaled.rows[k]] * 2))
            for k, Z in pairs
        }

    def slack(self, k: int, matrix: Array) -> Array:
        """Return LMI k of the scaled form, where the user's slack is a matrix."""
        rows = self.scaled.rows[k]
        if self.scaled.assembled.equalities[k]:
            top, bottom = (np.zeros((size, size)) for size in matrix.shape)
            matrix = np.block([[top, matrix], [matrix.conj().T, bottom]])
        real = real_embedding(matrix) if len(rows) > len(matrix) else matrix.real
        return real * np.outer(rows, rows)

    def equality_rows(self, slacks: Mapping[Key, Array]) -> Array:
        """Return the scaled equalities' residuals, given the user's."""
        equalities = self.scaled.equalities
        return equalities.rows([self.slack(k, slacks[self.keys[k]]) for k in equalities.places])

    def columns(self, k: int, product: Array) -> Array:
        """Return the scaled slack times the scaled factor, given that product in the user's terms."""
        rows = self.scaled.rows[k]
        real = np.vstack([product.real, product.imag]) if len(rows) > len(product) else product.real
        return rows[:, None] * real

    def _complex(self, k: int, factor: Array) -> Array:
        order = len(self.scaled.assembled.pieces[k].affine.constant)
        return factor if len(factor) == order else factor[:order] + 1j * factor[order:]


def natural_units(scaled: Scaled) -> Values:
    """Return the size that the scaling gives each entry of each unknown."""
    units: dict[str, dict[tuple[int, ...], Array]] = {}
    for variable, place in scaled.form.layout.places.items():
        part = np.abs(variable.unpack(scaled.units[place]))
        parts = units.setdefault(variable.name, {})
        parts[variable.monomial] = np.maximum(part, parts.get(variable.monomial, 0))
    return units


def translation_of(lowered: Lowered) -> Translation:
    """Return a problem in natural units, beside the checker's statement of it."""
    natural = scaled(assemble(lowered))
    units = natural_units(natural)
    return Translation(natural, Statement(lowered.model, lowered.binding, lowered.polya, units))
