"""The exceptions that lmikit raises."""

from collections.abc import Iterable
from difflib import get_close_matches


class LMIError(Exception):
    """The base of every error that lmikit raises."""


class ModelError(LMIError, ValueError):
    """The model, the data or an argument is wrong."""


class UndefinedError(ModelError):
    """Data of the right sizes for which a function or a parameter's range has no value."""


class TooLargeError(ModelError):
    """The problem exceeds a limit, and was refused before it was built."""


class SolverError(LMIError, RuntimeError):
    """No checked answer is available."""


def suggest(name: object, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known name, or lists them all.

    >>> suggest("hinff", ["h2", "hinf"])
    'Did you mean "hinf"?'
    """
    names = list(known)
    by_case = {candidate.lower(): candidate for candidate in names}
    if close := get_close_matches(str(name).lower(), by_case, n=1):
        return f'Did you mean "{by_case[close[0]]}"?'
    return f"The names here are: {', '.join(names)}." if names else "No name is expected here."


def shortened(text: str, length: int = 60) -> str:
    """Return text in quotation marks for a message, with dots if its end is cut off.

    >>> shortened("123456789", 4)
    '"1234..."'
    """
    return f'"{text[:length]}{"..." * (len(text) > length)}"'


def brief(value: object) -> str:
    """Return a value as Python shows it, shortened in the same way."""
    return shortened(repr(value))[1:-1]
