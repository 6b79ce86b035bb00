"""Linear matrix inequalities that read like the paper, with answers that were checked."""

from lmikit import lemmas, oracles, regions, timebase
from lmikit.algebra.expand import expand
from lmikit.backends.base import Answer, Backend, Settings
from lmikit.backends.choose import solvers
from lmikit.backends.threads import blas_threads
from lmikit.budget import LogEntry
from lmikit.compiler.measure import Limits
from lmikit.compiler.standard import StandardForm
from lmikit.derive.compare import compare
from lmikit.derive.steps import (
    congruence,
    eliminate_uncertainty,
    finsler,
    schur_complement,
    schur_expand,
    substitute,
)
from lmikit.errors import LMIError, ModelError, SolverError, TooLargeError, suggest
from lmikit.formats.data import load_data
from lmikit.formats.theorems import load, parse, parse_latex
from lmikit.language import Array, Constraint, Expr, as_array, block
from lmikit.language.blocks import blockdiag, star
from lmikit.language.entrywise import entrywise
from lmikit.language.families import total as sum  # noqa: F401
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
from lmikit.language.indices import indices
from lmikit.language.matrices import col, diag, expm, logdet, null, ones, selectors, sqrtm
from lmikit.language.parameters import Parameter, dot
from lmikit.language.parameters import one_step_on as next  # noqa: F401
from lmikit.language.simplex import Simplex
from lmikit.language.sizes import dims
from lmikit.language.symbols import Data, Diagonal, Hermitian, Matrix, Scalar, Skew, Symmetric
from lmikit.problem import CompiledProblem, Problem
from lmikit.proofs.proof import Proof
from lmikit.searches.grid import bisect, sweep
from lmikit.searches.local import search
from lmikit.searches.trials import SearchResult
from lmikit.solving.solution import Solution

# The modules write `import scipy`, which loads a submodule on first use, so this import is quick.

__version__ = "0.1.0"

# `sum` and `next` are public too. They are not listed, so that `import *` leaves Python's own alone.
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
    "LogEntry",
    "Matrix",
    "ModelError",
    "Parameter",
    "Problem",
    "Proof",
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
    "blas_threads",
    "block",
    "blockdiag",
    "col",
    "compare",
    "congruence",
    "cos",
    "define",
    "diag",
    "dims",
    "dot",
    "eliminate_uncertainty",
    "entrywise",
    "exp",
    "expand",
    "expm",
    "eye",
    "finsler",
    "indices",
    "inv",
    "kron",
    "lemmas",
    "load",
    "load_data",
    "logdet",
    "null",
    "ones",
    "oracles",
    "parse",
    "parse_latex",
    "regions",
    "schur_complement",
    "schur_expand",
    "search",
    "selectors",
    "sin",
    "solvers",
    "sqrt",
    "sqrtm",
    "star",
    "substitute",
    "suggest",
    "sweep",
    "timebase",
    "trace",
    "zeros",
]  # fmt: skip
