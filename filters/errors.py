"""The errors of filter design."""

from collections.abc import Mapping, Sequence
from typing import Any

import lmikit as lk


class InfeasibleError(lk.LMIError):
    """No filter exists by this method.

    `requirements` names those that conflict, and `nearest` maps a requirement to the nearest
    value that works while the others are kept.
    """

    def __init__(
        self,
        message: str,
        requirements: Sequence[str] = (),
        nearest: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__(message)
        self.requirements = tuple(requirements)
        self.nearest = dict(nearest or {})


class AssumptionError(InfeasibleError, lk.ModelError):
    """The plant breaks an assumption of the method, so no filter can come of it."""


def status_of(error: lk.LMIError) -> str:
    """Return the status that JSON output gives to a design with no filter."""
    return "infeasible" if isinstance(error, InfeasibleError) else "unknown"
