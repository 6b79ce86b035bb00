"""Frozen nodes, sizes, blocks and constraints. Nothing here knows a solver."""

from lmikit.language.arrays import Array, as_array, hermitian_part, real_embedding
from lmikit.language.blocks import Block, block
from lmikit.language.constraint import Constraint
from lmikit.language.expression import Expr, Symbol, as_expr, fit
from lmikit.language.model import Model
from lmikit.language.sizes import SCALAR, Shape, Size, shape_text, simplify, size_value
from lmikit.printing.text import code

__all__ = [
    "SCALAR", "Array", "Block", "Constraint", "Expr", "Model", "Shape", "Size", "Symbol", "as_array",
    "as_expr", "block", "code", "fit", "hermitian_part", "real_embedding", "shape_text", "simplify",
    "size_value",
]  # fmt: skip
