"""The entries of an affine matrix as the rows of one sparse matrix."""

from typing import Any

import scipy

from lmikit.compiler.terms import Affine, Term
from lmikit.compiler.variables import Layout


def entry_rows(affine: Affine, layout: Layout) -> Any:
    """Return the matrix that takes a vector of the layout to the linear part's entries, row by row."""
    shape = affine.constant.size, layout.size
    total = scipy.sparse.csr_array(shape)
    for term in affine.padded():
        own, start = scipy.sparse.coo_array(_columns(term)), layout.places[term.variable].start
        total = total + scipy.sparse.csr_array((own.data, (own.row, own.col + start)), shape)
    total.eliminate_zeros()
    return total


def _columns(term: Term) -> Any:
    """Return a column for each free entry of the term's variable."""
    if term.right is None:
        return term.left.reshape(-1, 1)
    variable = term.variable
    i, j = variable.entries[:: -1 if term.transposed else 1]
    pairs = list(zip(term.left, term.right, strict=True))
    if variable.structure == "diagonal":
        return sum(scipy.linalg.khatri_rao(L, R.T) for L, R in pairs)
    products = (scipy.sparse.kron(scipy.sparse.coo_array(L), R.T, "csc") for L, R in pairs)
    whole, width = scipy.sparse.csc_array(sum(products)), term.right.shape[1]
    columns = whole[:, i * width + j]
    if variable.mirror:
        columns = columns + whole[:, j * width + i] * variable.mirror_weights
    return columns
