"""The given and unknown symbols."""

from collections.abc import Sequence
from typing import Any, TypeAlias

from lmikit.errors import ModelError
from lmikit.language.expression import Symbol
from lmikit.language.parameters import Parameter
from lmikit.language.simplex import Simplex
from lmikit.language.sizes import IndexSymbol, Size, as_size, never_equal

Over: TypeAlias = Simplex | Parameter | Sequence[Simplex | Parameter] | None


class _Declared(Symbol):
    def _declare(
        self,
        name: str,
        shape: tuple[Size, Size],
        over: Over,
        degree: Size,
        per: Any,
        structure: str = "full",
        *,
        given: bool = False,
        complex: bool = False,
    ) -> None:
        if not isinstance(name, str) or not name:
            raise ModelError(f'A symbol takes its name first, such as "P", not {name!r}.')
        rows, cols = (as_size(size, f"A size of {name}") for size in shape)
        if structure != "full" and never_equal(rows, cols):
            raise ModelError(f"{name} is {rows}×{cols}, so it cannot be {structure}.")
        domains = tuple(over) if isinstance(over, Sequence) else () if over is None else (over,)
        simplices = tuple(each.over[0] if isinstance(each, Parameter) else each for each in domains)
        if not all(isinstance(simplex, Simplex) for simplex in simplices):
            raise ModelError(
                f"{name}: over= takes a Simplex, a Parameter or several, not {over!r}."
            )
        if len({simplex.name for simplex in simplices}) < len(simplices):
            raise ModelError(f"{name} names a simplex twice. Raise its degree instead.")
        if degree is not None and not simplices:
            raise ModelError(f"{name} has a degree but no simplex. Add over=Simplex(...).")
        if not isinstance(degree, tuple | list):
            degree = [1 if degree is None else degree] * len(simplices)
        if len(degree) != len(simplices):
            raise ModelError(f"{name} needs one degree for each of its {len(simplices)} simplices.")
        degrees = tuple(as_size(g, f"The degree of {name}", least=0) for g in degree)
        indices = tuple(per) if isinstance(per, tuple | list) else (per,)
        if not all(isinstance(index, IndexSymbol) for index in indices):
            raise ModelError(f"{name}: per= takes indices from lk.indices, not {per!r}.")
        kind = given, structure, complex
        Symbol.__init__(self, (rows, cols), (), name, *kind, simplices, degrees, indices)


class Data(_Declared):
    """A given matrix, or with no sizes a given scalar. Its value comes when the problem is solved.

    With `over` it is a list of vertices, and with `per` a list of members. `complex` tells `compare`
    and the random data of `lmikit.testing` that the value may be complex.

    >>> Data("B", 3, 2).T.shape
    (2, 3)
    """

    def __init__(
        self,
        name: str,
        rows: Size = None,
        cols: Size = None,
        symmetric: bool = False,
        *,
        complex: bool = False,
        over: Over = None,
        degree: Size = None,
        per: Any = (),
    ) -> None:
        if cols is None and rows is not None and not symmetric:
            raise ModelError(f'{name} needs both sizes, as in Data("{name}", {rows}, 1).')
        shape = (1, 1) if rows is None and cols is None else (rows, rows if cols is None else cols)
        structure = "full" if not symmetric else "hermitian" if complex else "symmetric"
        self._declare(name, shape, over, degree, per, structure, given=True, complex=complex)


class Matrix(_Declared):
    """An unknown matrix with no structure."""

    is_matrix = True

    def __init__(
        self,
        name: str,
        rows: Size,
        cols: Size,
        complex: bool = False,
        *,
        over: Over = None,
        degree: Size = None,
        per: Any = (),
    ) -> None:
        self._declare(name, (rows, cols), over, degree, per, complex=complex)


class Scalar(_Declared):
    """An unknown real number."""

    def __init__(self, name: str, *, over: Over = None, degree: Size = None, per: Any = ()) -> None:
        self._declare(name, (1, 1), over, degree, per)


class _Square(_Declared):
    _structure = ""

    def __init__(
        self, name: str, n: Size, *, over: Over = None, degree: Size = None, per: Any = ()
    ) -> None:
        structure = self._structure
        self._declare(name, (n, n), over, degree, per, structure, complex=structure == "hermitian")


class Symmetric(_Square):
    """An unknown real symmetric matrix."""

    _structure = "symmetric"


class Hermitian(_Square):
    """An unknown complex Hermitian matrix."""

    _structure = "hermitian"


class Skew(_Square):
    """An unknown real skew-symmetric matrix."""

    _structure = "skew"


class Diagonal(_Square):
    """An unknown real diagonal matrix."""

    _structure = "diagonal"
