"""The simplices on which a parameter's rate and its next value live.

A parameter is low·α₁ + high·α₂. Its derivative is rate·(ρ₂ - ρ₁) on a simplex of its own. Its next value
has a copy of α. With a rate, α and that copy lie in a hexagon, whose six corners make a third simplex.
"""

from collections.abc import Mapping

from lmikit.language import Model
from lmikit.language.simplex import Interval

HEXAGON = ((0, 0, 0, 0), (0, 0, 0, 1), (1, -1, 1, 0), (1, 0, 1, 0), (1, 0, 1, -1), (0, 1, 0, 0))
"""At each corner (a, b, c, d), α₂ is a + b·s now and c + d·s next, where a step is the share s."""


def helper(mark: str, name: str) -> str:
    """Return the name of the simplex for "dot", "next" or "step", or of the value of a "rate"."""
    return f"{mark}({name})"


def with_helpers(model: Model, vertices: Mapping[str, int]) -> dict[str, int]:
    """Return the vertex count of each of a model's simplices, and of those that dot and next need."""
    counts = {name: vertices[name] for name in model.simplices}
    for symbol in (leaf for leaf in model.leaves if leaf.mark):
        for domain in symbol.over:
            counts[helper(symbol.mark, domain.name)] = vertices[domain.name]
            if symbol.mark == "next" and isinstance(domain, Interval) and domain.has_rate:
                counts[helper("step", domain.name)] = len(HEXAGON)
    return counts


def stepping(degree: Mapping[str, int]) -> list[str]:
    """Return the parameters with a rate whose next value a polynomial of some degrees depends on."""
    return [n for n in degree if helper("step", n) in degree and degree[helper("next", n)]]


def stepped_degree(degree: Mapping[str, int], name: str) -> dict[str, int]:
    """Return a polynomial's degrees once a parameter and its next value are put on the hexagon."""
    later = helper("next", name)
    return {**degree, name: 0, later: 0, helper("step", name): degree[name] + degree[later]}
