"""When to stop CVXOPT's interior-point method, which has no time limit and no test for a stall."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

_LARGEST_SCALING = 1e10


class Watch:
    """Called before each step. On ArithmeticError, CVXOPT stops and returns its iterate."""

    def __init__(self, deadline: float) -> None:
        self.deadline = deadline
        self.steps = 0

    def __call__(self, scaling: dict[str, Any]) -> None:
        self.steps += 1
        if self.steps > 1 and time.monotonic() > self.deadline:
            raise ArithmeticError("the time limit was reached")
        # Each step adds an error of about eps·|r|² to the slack. Where the optimum lies at infinity
        # r grows without end, and the iterates would soon be worse than the ones before.
        if max((np.abs(r).max() for r in scaling["r"]), default=0) ** 2 > _LARGEST_SCALING:
            raise ArithmeticError("rounding errors outgrow the progress")

    def run(self, solve: Callable[[int | None], Any]) -> Any:
        """Call `solve`, which takes a limit on iterations or None.

        CVXOPT loses its iterate when it throws. The same run, cut short, returns it.
        """
        try:
            return solve(None)
        except (ArithmeticError, ValueError):
            if self.steps < 4:
                raise
            return solve(self.steps - 3)
