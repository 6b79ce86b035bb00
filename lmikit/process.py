"""Settings that belong to the whole process, and how each is borrowed safely under threads."""

import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from flint import ctx


class Lock:
    """A re-entrant lock that is free again in a forked child, where its holder does not exist."""

    def __init__(self) -> None:
        self._renew()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._renew)

    def _renew(self) -> None:
        self._lock = threading.RLock()

    @contextmanager
    def held(self) -> Iterator[None]:
        """Hold the lock for the duration."""
        with self._lock:
            yield


_PRECISION = Lock()


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """Let FLINT's ball arithmetic work with so many bits. All threads share that setting."""
    with _PRECISION.held(), ctx.workprec(bits):
        yield


class _InThisThread:
    """Stands in a warning filter where the pattern of the message does, and matches by thread."""

    def __init__(self) -> None:
        self.thread: int | None = threading.get_ident()

    def match(self, _: str) -> bool:
        return threading.get_ident() == self.thread


@contextmanager
def no_warnings() -> Iterator[None]:
    """Ignore the warnings of this thread, and of no other.

    `warnings.catch_warnings` would silence all threads. It also restores a copy of the filters, so two
    threads that use it can leave the process silenced for good.
    """
    filters: Any = warnings.filters
    filters.insert(0, entry := ("ignore", pattern := _InThisThread(), Warning, None, 0))
    try:
        yield
    finally:
        pattern.thread = None
        with suppress(ValueError):
            filters.remove(entry)
