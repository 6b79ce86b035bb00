"""What a check found, and how strong it was."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from lmikit.errors import LMIError
from lmikit.testing.cases import literal


@dataclass(frozen=True, repr=False)
class TheoremReport:
    """What the cases showed, each counted once. It is true if nothing failed, which is no proof."""

    feasible: int
    infeasible: int
    undecided: int
    counterexample: Any = None
    """The smallest data found on which the theorem fails."""
    reason: str | None = None
    vacuous: bool = False
    at_edge: int = 0
    """The feasible cases within 2% of one that is not, and those whose optimum the claim read."""
    sizes: Mapping[str, tuple[int, ...]] = field(default_factory=dict, hash=False)
    """The values of each size, degree and vertex count at which the theorem was put to the test."""
    least_margin: float | None = None
    """The least Margin that the claim returned. One far above 0 shows a conservative theorem."""
    tightest: Any = field(default=None, compare=False)
    """The data that gave it."""
    notes: tuple[str, ...] = ()
    """What made the test weaker."""
    point: Any = field(default=None, compare=False)
    """The unknowns at which the counterexample fails, if the claim read them."""

    @property
    def cases(self) -> int:
        """The number of distinct cases."""
        return self.feasible + self.infeasible + self.undecided

    @property
    def passed(self) -> bool:
        """Whether there was no counterexample, on enough feasible cases."""
        return self.reason is None

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        counts = (
            f"{self.feasible} feasible, {self.infeasible} infeasible, {self.undecided} undecided"
        )
        if self.vacuous:
            return "\n".join([f"vacuous: {self.reason} ({counts})", *self.notes])
        if not self.passed:
            data = literal(self.counterexample)
            point = "" if self.point is None else f"\npoint = {literal(self.point)}"
            return f"counterexample: {self.reason} (after {counts}){point}\ndata = {data}"
        facts = [f"{self.at_edge} at the edge"]
        facts += [f"{name} = {', '.join(map(str, found))}" for name, found in self.sizes.items()]
        if self.least_margin is not None:
            facts.append(f"least margin {self.least_margin:.3g}")
        first = f"no counterexample in {self.cases} cases ({counts})"
        return "\n".join([first, "; ".join(facts), *self.notes])


class TheoremError(LMIError, AssertionError):
    """A theorem has a counterexample, or its test was vacuous. `report` says which."""

    def __init__(self, report: TheoremReport) -> None:
        super().__init__(report)
        self.report = report
