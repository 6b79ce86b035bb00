"""Check that named matrices are real and that their sizes fit together."""

from collections.abc import Mapping
from typing import Any

import numpy as np

import lmikit as lk
from lmikit import Array


class Sizes:
    """Counts of states, inputs and so on, each learnt from the first matrix that has it."""

    def __init__(self, **known: tuple[int, str]) -> None:
        self.found = known

    def take(self, name: str, value: Any, rows: str, cols: str) -> Array:
        """Return a value as a rows×cols matrix. A flat vector or a plain 0 takes the shape that fits."""
        array = lk.as_array(value, name)
        if np.iscomplexobj(array):
            raise lk.ModelError(f"{name} is complex. Filters are designed for real plants.")
        wanted = [self.found.get(size, (None,))[0] for size in (rows, cols)]
        shapes = [array.shape] if array.ndim == 2 else [(array.size, 1), (1, array.size)]
        if array.ndim == 0 and not array:
            shapes = [(wanted[0] or 1, wanted[1] or 1)]

        def fits(shape: tuple[int, ...]) -> bool:
            return all(w in (None, s) for w, s in zip(wanted, shape, strict=True))

        for shape in shapes:
            if fits(shape) and (rows != cols or shape[0] == shape[1]):
                for size, count in zip((rows, cols), shape, strict=True):
                    self.found.setdefault(size, (count, name))
                matrix = np.resize(array, shape)
                matrix.flags.writeable = False
                return matrix
        found = "×".join(map(str, array.shape)) if array.ndim == 2 else f"of length {array.size}"
        sizes = [size for size in dict.fromkeys((rows, cols)) if size in self.found]
        known = [f"{self.found[size][0]} {size} from {self.found[size][1]}" for size in sizes]
        flipped = array.ndim == 2 and rows != cols and fits(array.shape[::-1])
        raise lk.ModelError(
            f"{name} is {found}, but it must be ({rows}) × ({cols})"
            + (f", with {' and '.join(known)}." if known else ", a square matrix.")
            + " Did you mean its transpose?" * flipped
        )

    def take_all(
        self, owner: object, layout: Mapping[str, tuple[str, str]], defaults: Mapping[str, Any]
    ) -> None:
        """Replace a frozen object's attributes by checked matrices.

        An attribute that is None takes its default: a value, or the name of another attribute.
        """
        for name, (rows, cols) in layout.items():
            value, label = getattr(owner, name), name
            if value is None and name in defaults:
                value = defaults[name]
                if isinstance(value, str):
                    value, label = getattr(owner, value), f"{name}, which defaults to {value},"
            vars(owner)[name] = self.take(label, value, rows, cols)


class Pasteable:
    """Prints as the call that builds it, with every digit."""

    def __repr__(self) -> str:
        plain = {
            k: v.tolist() if isinstance(v, np.ndarray) else v
            for k, v in vars(self).items()
            if k[0] != "_"
        }
        plain = {k: v for k, v in plain.items() if v is not None or k not in ("Bu", "Du", "Du2")}
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in plain.items())})"
