"""Drop the rows of a face that some unknowns can make as large as one likes.

No certificate has any weight on those rows. So the smaller problem has the same certificates, and they may
be definite there, where they can be rounded. This is `compiler/recession.py` in exact arithmetic.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from flint import fmpq_mat

from lmikit.evidence.faces import is_semidefinite
from lmikit.rational.face import Face
from lmikit.rational.matrices import LinearSystem, columns_of, null_space, rational, side_by_side


def relaxed(face: Face) -> Face:
    """Return the face without those rows. It is the same object if there are none."""
    growths = (_growth(face, directions) for directions in _groups(face) if directions.nrows())
    if (found := next(filter(None, growths), None)) is None:
        return face
    pairs = zip(face.blocks, found, strict=True)
    return relaxed(
        replace(
            face, blocks=[own._replace(columns=own.columns * null_space(D)) for own, D in pairs]
        )
    )


def _groups(face: Face) -> Iterator[fmpq_mat]:
    """Yield the directions that move one unknown alone, and then those that change one block alone."""
    everything = np.arange(face.pencil.size)
    for place in face.pencil.layout.places.values():
        others = np.delete(everything, everything[1:][place]).tolist()
        yield null_space(columns_of(face.basis, others).transpose()).transpose()
    for k in (k for k, own in enumerate(face.blocks[:-1]) if own.columns.ncols() > 1):
        rest = side_by_side(face.stacks[:k] + face.stacks[k + 1 :])
        yield null_space(rest.transpose()).transpose()


def _growth(face: Face, directions: fmpq_mat) -> list[fmpq_mat] | None:
    """Return the blocks' change that is nearest to the identity, if it is semidefinite and not 0."""
    orders = [own.columns.ncols() for own in face.blocks]
    rows = directions * side_by_side(face.stacks)
    traces = rows * rational(np.concatenate([np.eye(n).ravel() for n in orders])[:, None])
    weights = LinearSystem(rows * rows.transpose()).solve(traces)
    if weights is None or not any(traces.entries()):
        return None
    step = weights.transpose() * directions
    changes = [
        fmpq_mat(n, n, (step * stack).entries())
        for n, stack in zip(orders, face.stacks, strict=True)
    ]
    return changes if all(map(is_semidefinite, changes)) else None
