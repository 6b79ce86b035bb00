"""One file for each kind of plant. Other modules ask a Kind for its properties, never for its class."""

import lmikit as lk
from filters.model.inputs import plain_plant
from filters.model.kinds.base import Kind
from filters.model.kinds.certain import Certain
from filters.model.kinds.norm_bounded import Bounded
from filters.model.kinds.parametric import Box
from filters.model.kinds.polytope import Vertices
from filters.model.parametric import AnyPlant, ParametricPlant, quotients_of


def kind_of(plant: object) -> Kind:
    """Return the kind of a user's plant, or raise ModelError for what is no plant.

    A known input becomes a disturbance that is measured.
    """
    if not isinstance(plant, AnyPlant):
        raise lk.ModelError(
            f"Expected a filters.Plant, Polytope or ParametricPlant, not {type(plant).__name__}."
        )
    return _of_a_plain_plant(plain_plant(plant))


def _of_a_plain_plant(plant: AnyPlant) -> Kind:
    if isinstance(plant, ParametricPlant):
        box = Box(plant) if quotients_of(plant).ranges else None
        return box if box and len(box.vertices) > 1 else Certain(plant.nominal)
    if plant.uncertainty is not None:
        return Bounded(plant)
    return Certain(plant) if len(plant.vertices) == 1 else Vertices(plant)


__all__ = ["Kind", "kind_of"]
