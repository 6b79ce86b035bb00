"""A problem as the user stated it, evaluated exactly and by the size of its terms."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from itertools import product
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

from lmikit.algebra.evaluate import Floats, Magnitudes, Rounded
from lmikit.algebra.interpret import Arithmetic, Binding, Interpreter, Values
from lmikit.algebra.polynomial import Monomial, T
from lmikit.caching import cached_property
from lmikit.evidence.definite import EPS
from lmikit.evidence.exact import Exact, ExactValues, Rationals, exact, exact_sum
from lmikit.evidence.gradient import Backward
from lmikit.evidence.tape import Step, Tape, run
from lmikit.language import Array, Model

SHARP = 1e-26
"""A residual is negligible if it is at most this, relative to the size of its equation's terms."""
_CONCLUSIVE, _FINEST = 1e-45, 1e-120
"""The range of `Statement.conclusive`. The squares of finer residuals would underflow."""
DATA_ROUNDING = 16 * EPS
"""The share of a term that may be blamed on the rounding of its data, if they were rounded."""
_EXACT_BITS = 40
"""A float of at most so many bits, such as 3, 0.25 or 1e9, was meant as it is."""

Key = tuple[str, Monomial]
"""One coefficient of a constraint or of an unknown: its name, and a monomial. In an entrywise
inequality each entry is a constraint of its own, and its row and column follow the monomial."""
OBJECTIVE: Key = ("", ())


class Statement:
    """A model and its data. `units` gives each entry of each unknown its natural size.

    The size of an entry's terms is its formula over absolute values. No change of units alters a
    residual's share of that size, so each test is on that share first, and on `units` only besides.
    """

    def __init__(self, model: Model, binding: Binding, polya: int, units: Values) -> None:
        self.model, self.binding, self.polya, self.units = model, binding, polya, units
        self.origin = each_part(units, np.zeros_like)
        self._tape = Tape()
        self._outputs = self._pieces(Interpreter(self._tape, binding))

    @property
    def shapes(self) -> dict[Key, tuple[int, int]]:
        """The shape of each coefficient of each slack. An entrywise inequality is whole here."""
        return {key: step.shape for key, step in self._outputs.items() if key != OBJECTIVE}

    def is_strict(self, key: Key) -> bool:
        """Tell whether a slack must be definite."""
        return self.model.constraints[key[0]].strict

    def is_equality(self, key: Key) -> bool:
        """Tell whether a slack must be zero."""
        return self.model.constraints[key[0]].relation == "=="

    def slacks(self, *parts: Values | ExactValues) -> dict[Key, Exact]:
        """Return every slack, and the objective, at the exact sum of some values."""
        found = self._run(Rationals(*parts), self._exact_given)
        for key in found.keys() - {OBJECTIVE}:
            found[key] = (
                found[key].hermitian() if self.model.constraints[key[0]].is_lmi else found[key]
            )
        return self._by_entry(found, _exact_entries)

    def evaluated(
        self, arithmetic: Arithmetic[Any], names: Collection[str], entries: Callable[[Any], Any]
    ) -> dict[Key, Any]:
        """Return the slacks of some constraints in an arithmetic that takes exact matrices as constants."""
        outputs = {key: step for key, step in self._outputs.items() if key[0] in names}
        needed = set(outputs.values())
        for step in reversed(self._tape.varying):
            needed.update(step.args if step in needed else ())
        steps = [step for step in self._tape.varying if step in needed]
        results = run(steps, arithmetic, self._exact_given)
        return self._by_entry({key: results[step] for key, step in outputs.items()}, entries)

    def rounding_effect(self, seed: int, point: ExactValues) -> dict[Key, Array]:
        """Return how the slacks change, to first order, if the data are rounded in another random way."""
        ends = []
        for sign in (1, -1):
            shaken = _Shaken(seed, sign, point)
            ends.append(self._by_entry(self._run(shaken, self._given(shaken)), _exact_entries))
        return {key: (ends[0][key] - ends[1][key]).floats() / 2 for key in ends[0]}

    @cached_property
    def constants(self) -> dict[Key, Exact]:
        """Every slack, and the objective, where all unknowns are 0."""
        return self.slacks(self.origin)

    def sizes(self, values: Values) -> dict[Key, Array]:
        """Return the size of the terms of every entry."""
        return self._magnitudes(values, self._given_sizes)

    def rounded_sizes(self, values: Values) -> dict[Key, Array]:
        """Return the size of those terms that hold rounded data, such as 0.1."""
        whole, unrounded = self.sizes(values), self._magnitudes(values, self._unrounded_sizes)
        return {key: np.maximum(whole[key] - unrounded[key], 0) for key in whole}

    @cached_property
    def constant_sizes(self) -> dict[Key, Array]:
        """The size of the terms that hold no unknown."""
        return self.sizes(self.origin)

    @cached_property
    def natural_sizes(self) -> dict[Key, Array]:
        """The size of the terms where each unknown has its natural size."""
        return self.sizes(self.units)

    @cached_property
    def has_constants(self) -> bool:
        """Whether any constraint has a term that holds no unknown."""
        return any(size.any() for key, size in self.constant_sizes.items() if key != OBJECTIVE)

    def largeness(self, values: Values) -> float:
        """Return the largest entry of any unknown in its natural unit, or of the constants, which is 1."""
        shares = [
            float((np.abs(part) / self.unit((name, monomial))).max())
            for name, parts in values.items()
            for monomial, part in parts.items()
        ]
        return max([*shares, float(self.has_constants)])

    def largest_sizes(self, values: Values) -> dict[Key, Array]:
        """Return the size of the terms if every unknown were as large as the largest."""
        largeness = self.largeness(values)
        return self.sizes(each_part(self.units, lambda unit: largeness * unit))

    def spread(self, key: Key, size: Array) -> Array:
        """Return the size of each entry's terms. In an inequality its row and column count too."""
        if self.is_equality(key):
            return size
        roots = np.sqrt(size.diagonal())
        return np.maximum(np.maximum(size, size.T), np.outer(roots, roots))

    @cached_property
    def least_share(self) -> float:
        """The smallest number in the data that is not 0, as a share of the largest."""
        given = (each.value for each in self._float_given.values())
        sizes = np.abs(np.concatenate([[1.0], *(value[value != 0] for value in given)]))
        return float(sizes.min() / sizes.max())

    @cached_property
    def has_rounded_data(self) -> bool:
        """Whether any constraint holds data that were rounded."""
        sizes = self.rounded_sizes(self.units)
        return any(size.any() for key, size in sizes.items() if key != OBJECTIVE)

    @cached_property
    def conclusive(self) -> float:
        """The relative residual to which an inexact point, ray or Farkas certificate must be refined.

        False evidence stalls at the problem's true margin. With exact data that can be as small as an
        eigenvalue of a matrix of whole numbers: about their range to the power of minus its order.
        """
        order = max((len(size) for size in self.constant_sizes.values()), default=1)
        level = EPS * (self.least_share / 4) ** order
        return _CONCLUSIVE if level > _CONCLUSIVE or self.has_rounded_data else max(level, _FINEST)

    def gradient(self, weights: Mapping[Key, Exact]) -> dict[Key, Array]:
        """Return the slopes of Σ Re tr(Zₖᴴ·slackₖ(x)), which are exact before they are rounded."""
        return {key: slope.floats() for key, slope in self.exact_gradient(weights).items()}

    def exact_gradient(self, weights: Mapping[Key, Exact]) -> dict[Key, Exact]:
        """Return the same slopes exactly."""
        whole = self.by_matrix(weights)
        backward = Backward(self._tape, Rationals(), self._exact_given)
        slopes = backward.slopes((self._outputs[key], Z) for key, Z in whole.items())
        return {
            key: slope if self.model.symbols[key[0]].complex else Exact(slope.real)
            for key, slope in slopes.items()
        }

    def weighted_constant(self, weights: Mapping[Key, Exact]) -> fmpq:
        """Return the value of that sum where all unknowns are 0."""
        whole, do = self.by_matrix(weights), Rationals()
        return sum(
            (do.inner(self._at_origin[key], Z).real[0, 0] for key, Z in whole.items()), fmpq(0)
        )

    def gradient_sizes(self, weights: Mapping[Key, Array]) -> dict[Key, Array]:
        """Return the size of the terms of each slope, for weights of these sizes."""
        whole = self._by_matrix(weights, _float_matrix)
        backward = Backward(self._tape, Magnitudes({}), self._given_sizes)
        return backward.slopes((self._outputs[key], Z) for key, Z in whole.items())

    def by_matrix(self, weights: Mapping[Key, Exact]) -> dict[Key, Exact]:
        """Return multipliers with those of each entrywise inequality joined in one matrix."""
        return self._by_matrix(weights, _exact_matrix)

    def unit(self, key: Key) -> Array:
        """Return the natural size of each entry of an unknown, or 1 where the entry is always 0."""
        units = self.units[key[0]][key[1]]
        return np.where(units > 0, units, 1)

    @cached_property
    def _exact_given(self) -> dict[Step, Exact]:
        return self._given(Rationals(self.origin))

    @cached_property
    def _float_given(self) -> dict[Step, Rounded]:
        return self._given(Floats(self.origin))

    @cached_property
    def _given_sizes(self) -> dict[Step, Array]:
        return {step: each.magnitude for step, each in self._float_given.items()}

    @cached_property
    def _unrounded_sizes(self) -> dict[Step, Array]:
        return {step: each.magnitude for step, each in self._given(_Unrounded(self.origin)).items()}

    @cached_property
    def _at_origin(self) -> dict[Key, Exact]:
        return self._run(Rationals(self.origin), self._exact_given)

    def _given(self, arithmetic: Arithmetic[T]) -> dict[Step, T]:
        try:
            with np.errstate(all="ignore"):
                return run(self._tape.given, arithmetic, {})
        except (ArithmeticError, np.linalg.LinAlgError):
            # The interpreter knows the formulas, so its error names the function that has no value.
            self._pieces(Interpreter(arithmetic, self.binding))
            raise

    def _run(self, arithmetic: Arithmetic[T], given: dict[Step, T]) -> dict[Key, T]:
        results = run(self._tape.varying, arithmetic, given)
        return {key: results[step] for key, step in self._outputs.items()}

    def _magnitudes(self, values: Values, given: dict[Step, Array]) -> dict[Key, Array]:
        with np.errstate(all="ignore"):
            sizes = self._run(Magnitudes(values), given)
        return self._by_entry(sizes, lambda size: size.reshape(-1, 1, 1))

    def _is_entrywise(self, key: Key) -> bool:
        return key != OBJECTIVE and self.model.constraints[key[0]].entrywise

    def _by_entry(
        self, matrices: Mapping[Key, Any], entries: Callable[[Any], Any]
    ) -> dict[Key, Any]:
        """Return matrices with those of entrywise inequalities taken apart, row by row."""
        found = {}
        for key, matrix in matrices.items():
            if not self._is_entrywise(key):
                found[key] = matrix
                continue
            places = product(*map(range, matrix.shape))
            found |= {
                (key[0], key[1] + at): x for at, x in zip(places, entries(matrix), strict=True)
            }
        return found

    def _by_matrix(self, weights: Mapping[Key, Any], joined: Callable[..., Any]) -> dict[Key, Any]:
        """Return the inverse of `_by_entry`, with 0 for the entries that are missing."""
        found: dict[Key, Any] = {}
        entries: dict[Key, dict[Monomial, Any]] = {}
        for key, weight in weights.items():
            if self._is_entrywise(key):
                entries.setdefault((key[0], key[1][:-2]), {})[key[1][-2:]] = weight
            else:
                found[key] = weight
        return found | {key: joined(self._outputs[key].shape, own) for key, own in entries.items()}

    def _pieces(self, interpreter: Interpreter[T]) -> dict[Key, T]:
        pieces = {}
        for name, constraint in self.model.constraints.items():
            polya = 0 if constraint.relation == "==" else self.polya
            for monomial, piece in interpreter.pieces(constraint.slack, polya).items():
                pieces[name, monomial] = piece
        if self.model.objective is not None:
            pieces[OBJECTIVE] = interpreter.plain(self.model.objective)
        return pieces


def _exact_entries(matrix: Exact) -> list[Exact]:
    return [Exact(fmpq_mat(1, 1, [entry])) for entry in matrix.real.entries()]


def _exact_matrix(shape: tuple[int, int], entries: Mapping[Any, Exact]) -> Exact:
    matrix = fmpq_mat(*shape)
    for place, entry in entries.items():
        matrix[place] = entry.real[0, 0]
    return Exact(matrix)


def _float_matrix(shape: tuple[int, int], entries: Mapping[Any, Array]) -> Array:
    matrix = np.zeros(shape)
    for place, entry in entries.items():
        matrix[place] = entry.item()
    return matrix


def each_part(values: Values, operation: Callable[[Array], Array]) -> Values:
    """Return the values with an operation applied to each matrix."""
    return {
        name: {monomial: operation(part) for monomial, part in parts.items()}
        for name, parts in values.items()
    }


def _is_unrounded(matrix: Array) -> bool:
    """Tell whether every entry is a short binary fraction, or a whole number that a float holds."""
    numbers = np.array([matrix.real, matrix.imag])
    is_short = np.ldexp(np.frexp(numbers)[0], _EXACT_BITS) % 1 == 0
    is_whole = (numbers % 1 == 0) & (np.abs(numbers) < 2.0**53)
    return bool((is_short | is_whole).all())


class _Shaken(Rationals):
    """Moves each entry of the data that were rounded.

    Numbers of equal size move alike, since they were rounded alike. So Tᵀ stays the transpose of T.
    """

    def __init__(self, seed: int, sign: int, point: ExactValues) -> None:
        super().__init__(point)
        generator = np.random.default_rng(seed)
        self.moves = defaultdict[float, float](
            lambda: sign * DATA_ROUNDING * generator.uniform(-1, 1)
        )

    def constant(self, value: Array) -> Exact:
        if _is_unrounded(value):
            return exact(value)
        shares = [self.moves[size] for size in np.abs(value).flat]
        return exact_sum([value, value * np.reshape(shares, value.shape)])

    def function(self, name: str, args: Any) -> Exact:
        result = super().function(name, args)
        return result if name == "inv" else self.constant(result.floats())


class _Unrounded(Floats):
    """Gives no size to data that were rounded, so that only the other terms are left."""

    def constant(self, value: Array) -> Rounded:
        return Rounded(value, np.abs(value) * _is_unrounded(value))

    def function(self, name: str, args: Any) -> Rounded:
        result = super().function(name, args)
        is_kept = all(arg.magnitude.any() for arg in args) and _is_unrounded(result.value)
        return Rounded(result.value, result.magnitude * is_kept)
