"""Random steps from a case to another of the same sizes that keeps the assumption."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from lmikit.language import Array
from lmikit.testing.cases import Assumption, Path, is_hermitian, moved

Recipe = dict[Any, str]
"""For each name in a case, what may bring it towards feasibility: shrink, grow, damp or keep."""

_ODDS = {"shrink": 0.45, "damp": 0.25, "keep": 0.2, "grow": 0.1}
"""Most theorems hold for small gains and delays, and for poles far to the left."""
_SHARES = (1, 1, 1, *0.6 ** np.arange(1, 10))
"""How much of a step each try takes. The short ones lead to the edge of the assumption."""
_REACH = 30
"""Numbers stay within this factor of those that were drawn, where solvers and claims are accurate."""


class Moves:
    """Steps for the cases of one strategy. Its draws give the scales, and values to swap in."""

    def __init__(self, assumption: Assumption, draws: Sequence[Any], seed: int) -> None:
        self.assumption, self.random = assumption, np.random.default_rng(abs(seed))
        self.drawn: dict[Any, list[Array]] = defaultdict(list)
        for draw in draws:
            for path, array in assumption.numbers(draw).items():
                self.drawn[_name(path)] += [array] if array.any() else []
        sizes = {
            name: [np.abs(x).max() for x in arrays] or [1.0] for name, arrays in self.drawn.items()
        }
        self.ranges = {name: (min(s) / _REACH, max(s) * _REACH) for name, s in sizes.items()}
        self.typical = {name: float(np.median(s)) for name, s in sizes.items()}

    def pick(self, items: Sequence[Any], weights: Any = None) -> Any:
        """Return one of some items at random."""
        odds = None if weights is None else np.divide(weights, np.sum(weights))
        return items[self.random.choice(len(items), p=odds)]

    def recipe(self) -> Recipe:
        """Return a random recipe. Half of them shrink all but one name, or damp all."""
        recipe = {name: self.pick(list(_ODDS), list(_ODDS.values())) for name in self.drawn}
        if self.random.random() < 0.5:
            return recipe
        special = self.pick(list(recipe))
        return dict.fromkeys(recipe, self.pick(["shrink", "damp"])) | {special: recipe[special]}

    def follow(self, case: Any, recipe: Recipe, sign: int) -> Any:
        """Return the case after a large step along a recipe, or for a sign of -1 against it."""
        return self._each(case, partial(self._along, recipe, sign))

    def redraw(self, case: Any) -> Any:
        """Return a case whose numbers are those of other draws, or random ones of their size."""
        return self._each(case, self._another)

    def nudge(self, case: Any, share: float) -> Any:
        """Return the case with some of its arrays scaled or shaken, by about a share of themselves."""
        paths = list(self.assumption.numbers(case))
        chosen = {self.pick(paths), *(path for path in paths if self.random.random() < 0.3)}

        def step(path: Path, array: Array) -> Array:
            if path not in chosen:
                return array
            if not array.ndim or (array.any() and self.random.random() < 0.5):
                return array * np.exp(2 * share * self.random.standard_normal())
            size = np.abs(array).max() or self.typical[_name(path)]
            return array + share * size * self.noise(array)

        return self._each(case, step)

    def squares(self, case: Any) -> list[Path]:
        """Return the paths of a case's largest square matrices, if it has several of two rows or more."""
        found = {
            path: len(x)
            for path, x in self.assumption.numbers(case).items()
            if x.ndim == 2 and len(x) == x.shape[1] > 1
        }
        paths = [path for path, order in found.items() if order == max(found.values())]
        return paths if len(paths) > 1 else []

    def pair(self, case: Any) -> Any:
        """Return a case in which all large square matrices have about the poles of one of them."""
        numbers, paths = self.assumption.numbers(case), self.squares(case)
        sizes = [np.abs(np.linalg.eigvals(numbers[path])).max() ** 4 + 1e-300 for path in paths]
        source = numbers[self.pick(paths, sizes)] * self.random.uniform(0.6, 0.95)
        twins = {path: source.T if k % 2 else source for k, path in enumerate(paths)}
        return self._each(case, lambda path, array: twins.get(path, array))

    def twist(self, case: Any) -> Any:
        """Return a case whose large square matrices keep their poles, in other coordinates each."""
        paths = self.squares(case)

        def step(path: Path, array: Array) -> Array:
            if path not in paths:
                return array
            turn = np.linalg.qr(self.random.standard_normal(array.shape))[0]
            T = (turn * self.random.uniform(1.3, 2.2) ** np.linspace(0, 1, len(turn))) @ turn.T
            return T @ array @ np.linalg.inv(T)

        return self._each(case, step)

    def noise(self, array: Array) -> Array:
        """Return normal numbers of an array's shape, complex and Hermitian if it is."""
        real, imaginary = self.random.standard_normal((2, *array.shape))
        noise = np.asarray(real + 1j * imaginary if np.iscomplexobj(array) else real)
        return (noise + noise.conj().T) / 2 if is_hermitian(array) else noise

    def _along(self, recipe: Recipe, sign: int, path: Path, array: Array) -> Array:
        action, factor = recipe[_name(path)], self.random.uniform(1.5, 6) ** sign
        if not array.any():
            array = self._another(path, array) if sign < 0 else array
        if action == "damp" and array.ndim == 2 and array.shape[0] == array.shape[1]:
            return array - np.log(factor) * np.abs(array).max() * np.eye(len(array))
        return array * {"keep": 1, "grow": factor}.get(action, 1 / factor)

    def _another(self, path: Path, array: Array) -> Array:
        alike = [other for other in self.drawn[_name(path)] if other.shape == array.shape]
        if alike and self.random.random() < 0.5:
            return self.pick(alike)
        noise = self.noise(array) if array.ndim else np.exp(self.noise(array))
        return self.typical[_name(path)] * noise

    def _each(self, case: Any, step: Callable[[Path, Array], Array]) -> Any:
        """Apply a random step to one array after another. One that is not allowed is drawn again."""
        for path, array in self.assumption.numbers(case).items():
            low, high = self.ranges[_name(path)]
            for share in _SHARES:
                if (whole := step(path, array)) is array:
                    break
                new = np.asarray(whole if share == 1 else array + share * (whole - array))
                is_in_reach = low <= np.abs(new).max() <= high
                result = moved(case, {path: new}, self.assumption) if is_in_reach else None
                if result is not None:
                    case = result
                    break
        return case


def _name(path: Path) -> Path:
    """Return a path without its indices, so that the vertices of a polytope go together."""
    return tuple(key for key in path if not isinstance(key, int))
