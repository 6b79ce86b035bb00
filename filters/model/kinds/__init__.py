"""One file for each kind of plant. Other modules ask a Kind for its properties, never for its class."""

import lmikit as lk
from filters.model.kinds.base import Kind
from filters.model.kinds.certain import Certain
from filters.model.kinds.norm_bounded import Bounded
from filters.model.kinds.polytope import Vertices
from filters.model.plant import AnyPlant


def kind_of(plant: object) -> Kind:
    """Return the kind of a user's plant, or raise ModelError for what is no plant."""
    if not isinstance(plant, AnyPlant):
        raise lk.ModelError(f"Expected a filters.Plant or Polytope, not {type(plant).__name__}.")
    if plant.uncertainty is not None:
        return Bounded(plant)
    return Certain(plant) if len(plant.vertices) == 1 else Vertices(plant)


__all__ = ["Kind", "kind_of"]
