"""The standard form as text in SDPA's sparse format."""

import numpy as np
import scipy

from lmikit.compiler.assemble import Assembled
from lmikit.errors import ModelError


def sdpa_text(assembled: Assembled) -> str:
    """Return the file for: minimise c·x subject to Σ xᵢ·Fᵢ - F₀ ⪰ 0, with no presolve.

    Scalar inequalities, and each equality as two of them, share a diagonal block at the end. A
    constant in the objective becomes one more unknown that is bounded below by it.
    """
    form = assembled.form
    cost = [*form.cost, *([1.0] if assembled.offset else [])]
    if not cost or not form.lmis:
        raise ModelError("An SDPA file needs at least one unknown and one constraint.")
    orders, lines, scalar_rows = [], [], []
    for lmi, coefficients, equal in zip(
        form.lmis, form.coefficients, assembled.equalities, strict=True
    ):
        i, j = np.triu_indices(lmi.order)
        table = scipy.sparse.hstack([-lmi.constant.reshape(-1, 1), coefficients], "csr")[
            i * lmi.order + j
        ]
        if equal or lmi.order == 1:
            rows = [row for row in table.toarray() if row.any() or not equal]
            scalar_rows += [sign * row for row in rows for sign in (1, -1)[: 1 + equal]]
            continue
        orders.append(lmi.order)
        entries = table.tocoo()
        for place, matrix, value in zip(entries.row, entries.col, entries.data, strict=True):
            lines.append((matrix, len(orders), i[place] + 1, j[place] + 1, value))
    if assembled.offset:
        scalar_rows.append(np.array([assembled.offset, *(0 * form.cost), 1.0]))
    if scalar_rows:
        orders.append(-len(scalar_rows))
    for k, row in enumerate(scalar_rows, 1):
        lines += [(matrix, len(orders), k, k, row[matrix]) for matrix in np.flatnonzero(row)]
    head = [
        "* Written by lmikit. Strict inequalities are not strict here, and a maximum is negated.",
        str(len(cost)),
        str(len(orders)),
        " ".join(map(str, orders)),
        " ".join(repr(float(entry)) for entry in cost),
    ]
    body = (f"{a} {b} {i} {j} {float(value)!r}" for a, b, i, j, value in sorted(lines))
    return "\n".join([*head, *body, ""])
