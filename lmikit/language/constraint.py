"""A matrix inequality or equality."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

from lmikit.errors import ModelError
from lmikit.language.indices import Condition, as_conditions, in_order, indices_of
from lmikit.printing.latex import LatexPrinter
from lmikit.printing.text import TextPrinter

if TYPE_CHECKING:
    from lmikit.language.expression import Expr

Relation = Literal["<", "<=", ">", ">=", "=="]


@dataclass(frozen=True, eq=False, repr=False)
class Constraint:
    """`left relation right`, in the order of definiteness. Comparing expressions makes one."""

    left: Expr
    relation: Relation
    right: Expr
    slack: Expr
    """The difference of the sides that must be positive, or zero for an equality."""
    conditions: tuple[Constraint, ...] = ()
    """Side conditions from a derivation. A Problem adds them as constraints."""
    assumptions: tuple[str, ...] = ()
    """Side conditions that are no matrix inequality, such as a rank."""
    entrywise: bool = False
    """Whether the order is that of each entry instead."""
    restrictions: tuple[Condition, ...] = ()
    """It holds for all values of its free indices that meet these."""

    @property
    def is_lmi(self) -> bool:
        """Whether the relation is one of definiteness."""
        return self.relation != "==" and not self.entrywise

    @property
    def indices(self) -> list[Any]:
        """The free indices, in the order of their names."""
        return in_order(self.slack.indices | indices_of(self.restrictions))

    def where(self, *conditions: Any) -> Constraint:
        """Return the constraint for only those values of its indices that meet conditions such as i < j."""
        return replace(
            self,
            conditions=tuple(side.where(*conditions) for side in self.conditions),
            restrictions=(*self.restrictions, *as_conditions(conditions)),
        )

    @property
    def strict(self) -> bool:
        """Whether the slack must be definite."""
        return self.relation in ("<", ">")

    def __bool__(self) -> bool:
        raise ModelError(
            "A constraint is neither true nor false. Write a chain such as 0 < P < I as two "
            "constraints, and build a matrix of unknowns with lk.block, not np.array. "
            "To ask whether two expressions are the same, use lk.compare."
        )

    def __repr__(self) -> str:
        lines = [TextPrinter().constraint(self), *(f"with {side}" for side in self.conditions)]
        return "\n".join([*lines, *(f"assuming {note}" for note in self.assumptions)])

    def to_sympy(self) -> Any:
        """Return the slack as a SymPy matrix expression."""
        return self.slack.to_sympy()

    def latex(self) -> str:
        """Return the constraint and its side conditions as LaTeX, without math delimiters."""
        printer = LatexPrinter()
        parts = [printer.constraint(self), *(side.latex() for side in self.conditions)]
        return r" \quad ".join([r", \quad ".join(parts), *printer.assumptions(self)])

    def _repr_latex_(self) -> str:
        return f"$${self.latex()}$$"
