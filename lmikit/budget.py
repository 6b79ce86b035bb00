"""What one call may spend, and the record of what it did."""

import time
from dataclasses import dataclass
from math import inf
from typing import Any


@dataclass
class Budget:
    """The work that is left. It is counted in solver calls, so a slow machine gets the same answer.

    The deadline only cuts a run short.
    """

    calls: float = inf
    deadline: float = inf
    """A reading of time.monotonic."""

    @property
    def seconds(self) -> float:
        """The time that is left."""
        return self.deadline - time.monotonic()

    @property
    def has_time(self) -> bool:
        """Whether the deadline has not passed."""
        return self.seconds > 0


class LogEntry(str):
    """One line of a log. Its parts are the attributes `stage`, `result` and `seconds`."""

    stage: str
    result: str
    seconds: float

    def __new__(cls, stage: str, result: str, seconds: float = 0.0) -> "LogEntry":
        entry = super().__new__(cls, f"{stage}: {result}")
        entry.stage, entry.result, entry.seconds = stage, result, seconds
        return entry

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.stage, self.result, self.seconds
