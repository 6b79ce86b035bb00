"""BLAS threads. NumPy, SciPy and CVXOPT each bring their own, and they fight over the cores."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from importlib import import_module
from typing import Any

from threadpoolctl import ThreadpoolController

from lmikit.process import Lock

_BORROWING = Lock()


@lru_cache(maxsize=1)
def _libraries(modules: int) -> Any:
    for module in ("scipy.linalg", "cvxopt"):
        import_module(module)
    # Scanning for BLAS libraries takes milliseconds, and only an import can add one.
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def blas_threads(count: int = 1) -> Iterator[int]:
    """Give every BLAS so many threads for the duration, and yield the most that one had before.

    Thread counts and CVXOPT's options belong to the process. The lock lets one
    solve at a time borrow them, so that each is put back as it was.
    """
    with _BORROWING.held():
        libraries = _libraries(len(sys.modules))
        before = max((library.num_threads for library in libraries.lib_controllers), default=1)
        with libraries.limit(limits=count):
            yield before
