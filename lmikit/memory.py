"""How much memory there is, and whether a matrix may be made dense."""

import os
import sys
from contextlib import suppress
from math import prod
from pathlib import Path

from lmikit.errors import TooLargeError

_BYTES_PER_ENTRY = 64
"""A given matrix is held several times over while it is checked and used."""
_CONTAINER_CAPS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
"""Where versions 2 and 1 of Linux's control groups state their limit."""
_SMALL = 1_000_000
"""So many entries fit anywhere."""


def default_limit() -> float:
    """Return half of the bytes that this process may have: the machine's, or a cap's."""
    found = []
    with suppress(AttributeError, ValueError, OSError):
        found.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for cap in _CONTAINER_CAPS:
        with suppress(ValueError, OSError):
            found.append(int(Path(cap).read_text()))
    if sys.platform != "win32":
        import resource

        found += [
            resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)
        ]
    return min((size for size in found if size > 0), default=16e9) / 2


def is_large(shape: tuple[int, ...]) -> bool:
    """Tell whether an array is worth not copying before it is known to be needed."""
    return prod(shape) > _SMALL


def fits_densely(shape: tuple[int, ...]) -> bool:
    """Tell whether there is room to work with a dense array of this shape."""
    return not is_large(shape) or _BYTES_PER_ENTRY * prod(shape) <= default_limit()


def check_dense(shape: tuple[int, ...], name: str) -> None:
    """Raise TooLargeError if there is no room for a dense array of this shape."""
    if not fits_densely(shape):
        raise TooLargeError(
            f"{name} is too large: its {prod(shape):,} entries need about "
            f"{_BYTES_PER_ENTRY * prod(shape) / 1e9:,.3g} GB of memory as a dense matrix, and the "
            f"limit is {default_limit() / 1e9:.3g} GB. Reduce the model first."
        )
