"""Linear matrix inequalities that read like the paper, with answers that were checked."""

from lmikit import lemmas, oracles, regions, timebase
from lmikit.backends.base import Answer, Backend, Settings
from lmikit.backends.choose import solvers
from lmikit.compiler.measure import Limits
from lmikit.compiler.standard import StandardForm
from lmikit.errors import LMIError, ModelError, SolverError, TooLargeError, suggest
from lmikit.language.arrays import Array, as_array
from lmikit.language.blocks import block, blockdiag, star
from lmikit.language.constraint import Constraint
from lmikit.language.expression import Expr, Simplex
from lmikit.language.functions import (
    He,
    I,
    cos,
    define,
    exp,
    eye,
    inv,
    kron,
    sin,
    sqrt,
    trace,
    zeros,
)
from lmikit.language.sizes import dims
from lmikit.language.symbols import Data, Diagonal, Hermitian, Matrix, Scalar, Skew, Symmetric
from lmikit.problem import CompiledProblem, Problem
from lmikit.searches.grid import bisect, sweep
from lmikit.searches.local import search
from lmikit.searches.trials import SearchResult
from lmikit.solving.solution import Solution

__version__ = "0.1.0"

__all__ = [
    "Answer",
    "Array",
    "Backend",
    "CompiledProblem",
    "Constraint",
    "Data",
    "Diagonal",
    "Expr",
    "He",
    "Hermitian",
    "I",
    "LMIError",
    "Limits",
    "Matrix",
    "ModelError",
    "Problem",
    "Scalar",
    "SearchResult",
    "Settings",
    "Simplex",
    "Skew",
    "Solution",
    "SolverError",
    "StandardForm",
    "Symmetric",
    "TooLargeError",
    "as_array",
    "bisect",
    "block",
    "blockdiag",
    "cos",
    "define",
    "dims",
    "exp",
    "eye",
    "inv",
    "kron",
    "lemmas",
    "oracles",
    "regions",
    "search",
    "sin",
    "solvers",
    "sqrt",
    "star",
    "suggest",
    "sweep",
    "timebase",
    "trace",
    "zeros",
]  # fmt: skip
