"""The lemmas and the regions that text may call."""

from collections.abc import Callable
from typing import Any

import lmikit.lemmas as lemmas
import lmikit.regions as regions

MATRICES: dict[str, Callable[..., Any]] = {
    name: getattr(lemmas, name) for name in lemmas.__all__ if name.endswith("_matrix")
}
LEMMAS: dict[str, Callable[..., Any]] = {
    name: getattr(lemmas, name) for name in lemmas.__all__ if name not in (*MATRICES, "band_blocks")
}
"""Those that are constraints, and so stand alone."""
REGIONS: dict[str, Callable[..., Any]] = {
    name: getattr(regions, name) for name in regions.__all__ if name != "Region"
}
