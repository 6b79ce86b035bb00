"""What the user asked. It goes down unchanged, beside whatever is being tried."""

from dataclasses import dataclass

from filters.bounds.budget import Budget
from filters.model import Kind, Specification


@dataclass(frozen=True)
class Task:
    """Every draft is proved for this plant and this specification, whatever LMIs it came from."""

    plant: Kind
    asked: Specification
    budget: Budget
