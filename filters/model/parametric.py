"""A plant whose matrices are formulas in physical parameters."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import sympy
from flint import fmpq_mat

import lmikit as lk
from filters.model.bernstein import Quotients, VanishingError
from filters.model.covariances import noise_factors
from filters.model.formulas import formulas
from filters.model.matrices import Sizes
from filters.model.plant import INPUTS, LAYOUT, TWINS, Matrices, Plant, Polytope
from filters.model.rational import rational, rounded

Ranges = dict[str, tuple[float, float]]


@dataclass(frozen=True, eq=False, repr=False)
class ParametricPlant:
    """A Plant for every constant value of some parameters, each between its two ends.

    A matrix is numbers, SymPy, or text, and is rational in the parameters. A parameter that is one
    number is fixed. Raises ModelError, also for a denominator that can vanish.

    >>> spring = ParametricPlant(
    ...     "[0 1; -k/m -0.5/m]", "[0; 1/m]", [1, 0], parameters={"m": (0.8, 1.2), "k": (3.2, 4.8)}
    ... )
    >>> spring.at(m=1, k=4).A.tolist()
    [[0.0, 1.0], [-4.0, -0.5]]
    """

    A: Any
    B: Any
    C: Any
    D: Any = None
    L: Any = None
    _: KW_ONLY
    parameters: Mapping[Any, Any]
    Dz: Any = None
    B2: Any = None
    D2: Any = None
    L2: Any = None
    dt: Any = 0
    Bu: Any = None
    Du: Any = None

    def __post_init__(self) -> None:
        ranges = vars(self)["parameters"] = _ranges(self.parameters)
        values = {name: getattr(self, name) for name in LAYOUT | INPUTS}
        given = {k: formulas(v, k, ranges) for k, v in values.items() if v is not None}
        outline = Plant(**dict.fromkeys("ABC") | _outlines(given), dt=self.dt)
        for name, numbers in outline.matrices.items():
            found = given.get(name, given.get(TWINS.get(name, "")))
            found = formulas(numbers, name, ranges) if found is None else found
            vars(self)[name] = sympy.ImmutableMatrix(np.resize(found, numbers.shape))
        fixed = {sympy.Symbol(k): sympy.Rational(a) for k, (a, b) in ranges.items() if a == b}
        for name, matrix in self.matrices.items():
            _check_denominators(name, matrix, fixed, ranges)
        entries = [x.xreplace(fixed) for matrix in self.matrices.values() for x in matrix]
        vars(self)["_quotients"] = Quotients(entries, _used(entries, ranges))
        vars(self)["_nominal"] = self.at()

    @classmethod
    def from_covariances(
        cls, A: Any, C: Any, Q: Any, R: Any, *, parameters: Mapping[Any, Any], G: Any = None,
        S: Any = 0, L: Any = None, **others: Any,
    ) -> "ParametricPlant":  # fmt: skip
        """Return Kalman's plant, as `Plant.from_covariances` does. Q, R and S are plain numbers."""
        ranges, sizes = _ranges(parameters), Sizes()
        for name, value in (("Q", Q), ("R", R), ("S", S)):
            if any(entry.free_symbols for entry in formulas(value, name, ranges).flat):
                raise lk.ModelError(
                    f"{name} holds a parameter, but its root must be rational in them. Scale G by the "
                    "parameter, or give B and D to ParametricPlant itself."
                )
        Q, R, S = (formulas(value, "", ranges).astype(float) for value in (Q, R, S))
        given = {"A": formulas(A, "A", ranges), "C": formulas(C, "C", ranges)}
        unit = np.eye(len(sizes.take("A", _outlines(given)["A"], *LAYOUT["A"])))
        sizes.take("C", _outlines(given)["C"], *LAYOUT["C"])
        given["G"] = formulas(unit if G is None else G, "G", ranges)
        shape = sizes.take("G", _outlines(given)["G"], "states", "process noises").shape
        process, sensor = noise_factors(sizes, Q, R, S, others)
        B = np.resize(given["G"], shape) @ formulas(process, "Q", ranges)
        return cls(given["A"], B, given["C"], sensor, L, parameters=ranges, **others)

    @property
    def matrices(self) -> dict[str, Any]:
        """Those of a Plant by name, as SymPy matrices."""
        return {name: M for name in LAYOUT | INPUTS if (M := getattr(self, name)) is not None}

    @property
    def nominal(self) -> Plant:
        """The plant at the middle of each range."""
        return vars(self)["_nominal"]

    @property
    def uncertainty(self) -> None:
        """It has no norm-bounded uncertainty."""

    def at(self, /, **values: float) -> Plant:
        """Return the plant at some values, rounded. Any other parameter is at the middle of its range."""
        for name in values.keys() - self.parameters.keys():
            hint = lk.suggest(name, self.parameters)
            raise lk.ModelError(f'The plant has no parameter "{name}". {hint}')
        point = {}
        for name, (low, high) in self.parameters.items():
            value = lk.as_array(values.get(name, low / 2 + high / 2), name)
            if value.size != 1 or np.iscomplexobj(value) or not low <= value.item() <= high:
                raise lk.ModelError(
                    f"{name} is {values[name]!r}. Give a number from {low:g} to {high:g}."
                )
            point[name] = value.item()
        quotients = quotients_of(self)
        arguments = rational(np.array([[point[name] for name in quotients.ranges]])).entries()
        return plant_of(by_name(self, quotients.at(arguments)), self.dt)

    def mapped(self, change: Callable[[Matrices], Matrices]) -> "ParametricPlant":
        """Return the plant whose matrices are a function of these."""
        own = {name: np.array(matrix.tolist(), object) for name, matrix in self.matrices.items()}
        return ParametricPlant(**change(own), parameters=self.parameters, dt=self.dt)

    def __repr__(self) -> str:
        def text(matrix: Any) -> str:
            return "; ".join(", ".join(map(_text, row)) for row in matrix.tolist())

        parts = (f'{name}="[{text(matrix)}]"' for name, matrix in self.matrices.items())
        return f"ParametricPlant({', '.join(parts)}, parameters={self.parameters}, dt={self.dt!r})"


AnyPlant = Plant | Polytope | ParametricPlant


def quotients_of(plant: ParametricPlant) -> Quotients:
    """Return all of a plant's entries, as functions of the parameters that move them."""
    return vars(plant)["_quotients"]


def by_name(plant: ParametricPlant, entries: Any) -> dict[str, fmpq_mat]:
    """Return the matrices for values of all the entries."""
    rest, matrices = list(entries), {}
    for name, matrix in plant.matrices.items():
        matrices[name], rest = (
            fmpq_mat(matrix.rows, matrix.cols, rest[: len(matrix)]),
            rest[len(matrix) :],
        )
    return matrices


def plant_of(matrices: Mapping[str, fmpq_mat], dt: Any) -> Plant:
    """Return the plant of the nearest floats."""
    try:
        floats: Matrices = {name: rounded(matrix) for name, matrix in matrices.items()}
    except OverflowError:
        raise lk.ModelError("An entry is outside the range of floats. Change the units.") from None
    return Plant(**floats, dt=dt)


def _text(entry: Any) -> str:
    long = {x: sympy.Symbol(repr(float(x))) for x in entry.atoms(sympy.Rational) if x.q > 1000}
    return str(entry.xreplace(long)).replace("**", "^")


def _ranges(parameters: Any) -> Ranges:
    if not isinstance(parameters, Mapping):
        raise lk.ModelError('parameters gives each name its range, as in {"m": (0.8, 1.2)}.')
    ranges = {}
    for key, value in parameters.items():
        ends = lk.as_array(value, f"The range of {key}").ravel()
        if not str(key).isidentifier():
            raise lk.ModelError(f'"{key}" cannot name a parameter. Use letters, digits and _.')
        if len(ends) > 2 or np.iscomplexobj(ends) or ends[0] > ends[-1]:
            raise lk.ModelError(f"The range of {key} is {value!r}. Give (low, high), or one value.")
        ranges[str(key)] = float(ends[0]), float(ends[-1])
    return ranges


def _outlines(given: Mapping[str, Any]) -> dict[str, Any]:
    """Return numbers that have the formulas' shapes and zeros, by which sizes can be checked."""
    return {name: np.asarray(array != 0, float) for name, array in given.items()}


def _used(entries: Any, ranges: Ranges) -> Ranges:
    names = {str(symbol) for entry in entries for symbol in entry.free_symbols}
    return {name: ends for name, ends in ranges.items() if name in names}


def _check_denominators(name: str, matrix: Any, fixed: Any, ranges: Ranges) -> None:
    written = {power.base for power in matrix.atoms(sympy.Pow) if power.exp < 0}
    # The inner ones come first, since the others have no value where those vanish.
    for denominator in sorted(written, key=lambda base: (base.count_ops(), str(base))):
        where, value = "the values that are fixed", sympy.cancel(denominator.xreplace(fixed))
        try:
            if value.free_symbols:
                inverse = Quotients([1 / value], _used([value], ranges))
                inverse.control_points(inverse.whole)
            if value != 0:
                continue
        except VanishingError as error:
            where = str(error)
        raise lk.ModelError(
            f"{name} divides by {_text(denominator)}, which is 0 or too near it at {where}. "
            "Narrow the ranges."
        )


def between(vertices: Sequence[Mapping[str, fmpq_mat]], dt: Any) -> ParametricPlant:
    """Return the convex hull of some exact plants. Each parameter mixes in one more vertex."""

    def formula(M: fmpq_mat) -> Any:
        return sympy.Matrix(
            [[sympy.Rational(int(x.p), int(x.q)) for x in row] for row in M.tolist()]
        )

    mixed, names = (
        {k: formula(M) for k, M in vertices[0].items()},
        sympy.symbols(f"t1:{len(vertices)}"),
    )
    for share, vertex in zip(names, vertices[1:], strict=True):
        mixed = {k: M + share * (formula(vertex[k]) - M) for k, M in mixed.items()}
    return ParametricPlant(**mixed, parameters=dict.fromkeys(map(str, names), (0, 1)), dt=dt)
