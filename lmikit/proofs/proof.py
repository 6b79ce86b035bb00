"""The proof that users hold."""

import json
from collections.abc import Mapping, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from fractions import Fraction
from importlib.resources import files
from math import inf
from typing import Any

from lmikit.errors import ModelError
from lmikit.files import PathLike, write_file


class Proof:
    """What is proved about a problem, in a form that can be checked without lmikit.

    `solution.proof` makes one. Printing it says what is proved, and `save` writes it for the program that
    `lmikit checker` prints.

    Examples
    --------
    >>> import lmikit as lk
    >>> x = lk.Scalar("x")
    >>> proof = lk.Problem([3 * x == 1, x >= 0]).solve().proof
    >>> proof.is_exact
    True
    >>> print(proof)
    The problem is feasible: a rational point meets every constraint exactly.
    """

    def __init__(self, contents: Mapping[str, Any], *, is_negated: bool = False) -> None:
        self._contents, self._is_negated = contents, is_negated

    @staticmethod
    def of_parts(
        parts: Mapping[str, "Proof"],
        summary: str,
        assumed: Sequence[str] = (),
        bounds: tuple[float, float] | None = None,
    ) -> "Proof":
        """Return several proofs as one, which is saved as one file.

        Parameters
        ----------
        parts : dict
            Each proof, under a title that says what it is for.
        summary : str
            What follows from the parts together. The checker prints this, but cannot check it.
        assumed : list of str
            What the summary takes for granted, besides the parts.
        bounds : pair of floats, optional
            The value of the attribute `bounds`.

        Raises
        ------
        ModelError
            If there is no part, or if a part has parts of its own.
        """
        if not parts or not all(type(part) is Proof for part in parts.values()):
            raise ModelError("Give a dict of at least one proof, each from solution.proof.")
        return _InParts(parts, summary, assumed, bounds)

    @property
    def assumed(self) -> tuple[str, ...]:
        """What the proof takes for granted. Only a proof of several parts can assume anything."""
        return tuple(self._contents.get("assumed", ()))

    @property
    def is_exact(self) -> bool:
        """Whether the proof needs no radius, no residual and no assumption."""
        return self.radius is None and self.residual is None and not self.assumed

    @property
    def bounds(self) -> tuple[float, float] | None:
        """The lower and the upper bound on the optimum, of which one may be infinite.

        They are None if the problem is infeasible or has no objective. A point with a `residual` proves
        no bound. With a `radius`, the bound from the multipliers holds only within it.
        """
        objective = self._contents["objective"]
        if self._contents["claim"] == "unbounded":
            low = high = -inf if objective[0] == "minimize" else inf
        elif "bounds" in self._contents:
            pairs = zip(self._contents["bounds"], (-inf, inf), strict=True)
            low, high = (end if text is None else float(Fraction(text)) for text, end in pairs)
        else:
            return None
        low, high = (-high, -low) if self._is_negated else (low, high)
        if self.residual is None:
            return low, high
        return (low, inf) if self._is_minimum else (-inf, high)

    @property
    def radius(self) -> float | None:
        """The size of the unknowns' entries up to which the multipliers prove their claim, or None if any."""
        return self._number("radius")

    @property
    def residual(self) -> float | None:
        """The most by which the point or the ray misses a constraint, or None if it misses none."""
        return self._number("residual")

    def save(self, path: PathLike) -> None:
        """Write the problem, its data and the evidence as one JSON file.

        Parameters
        ----------
        path : str or path
            The file, which is replaced if it exists.

        Raises
        ------
        ModelError
            If the file cannot be written.
        """
        parts = (f"{json.dumps(key)}: {_laid_out(value)}" for key, value in self._contents.items())
        write_file(path, "{\n" + ",\n".join(parts) + "\n}\n")

    def __repr__(self) -> str:
        contents, is_infeasible = self._contents, self._contents["claim"] == "infeasible"
        sentences = self._refutation() if is_infeasible else self._solution()
        has_weights = any(own["degree"] for own in contents["constraints"].values())
        if has_weights and (is_infeasible or "multipliers" in contents):
            return f"For the conditions on the coefficients, which are only sufficient: {sentences}"
        return sentences

    def _refutation(self) -> str:
        if self.radius is None:
            count = len(self._contents["reductions"])
            steps = f" after {count} step{'s' * (count > 1)} of facial reduction" * bool(count)
            return f"The problem is infeasible, by an exact Farkas certificate{steps}."
        margin = self._number("margin")
        strict = f" and meets each strict inequality by {margin or 0:g} or more" * bool(margin)
        return (
            f"No solution has all its entries within {self.radius:g}{strict}. The proof is not exact, as "
            "the Farkas certificate leaves a small residual."
        )

    def _solution(self) -> str:
        bounds, has_multipliers = self.bounds, "multipliers" in self._contents
        if self.residual is not None:
            ray = ", and so does a ray that improves the objective" * ("ray" in self._contents)
            start = f"A rational point meets every constraint to within {self.residual:g}{ray}"
            bound = (
                f" No solution{self._within} is better than {self._proved}."
                if has_multipliers
                else ""
            )
            return f"{start}, so the proof is not exact.{bound}"
        point = "a rational point meets every constraint exactly"
        if "ray" in self._contents:
            return f"The problem is unbounded: {point}, and along a ray the objective improves for ever."
        if bounds is None:
            return f"The problem is feasible: {point}."
        low, high = _rounded(bounds[0], ROUND_FLOOR), _rounded(bounds[1], ROUND_CEILING)
        if not has_multipliers:
            side = f"at most {high}" if bounds[0] == -inf else f"at least {low}"
            return f"The optimum is {side}: {point}. No bound on its other side is proved."
        if self.radius is not None:
            side = f"at most {high}" if self._is_minimum else f"at least {low}"
            return (
                f"The optimum is {side}: {point}. No solution{self._within} is better than "
                f"{self._proved}. That says nothing of larger solutions, so the proof is not exact."
            )
        return (
            f"The optimum lies between {low} and {high}: {point}, and multipliers show that no "
            f"solution is better than {self._proved}."
        )

    @property
    def _is_minimum(self) -> bool:
        return (self._contents["objective"][0] == "minimize") != self._is_negated

    @property
    def _proved(self) -> str:
        """The bound that the multipliers give."""
        low, high = self.bounds or (-inf, inf)
        return _rounded(low, ROUND_FLOOR) if self._is_minimum else _rounded(high, ROUND_CEILING)

    @property
    def _within(self) -> str:
        return "" if self.radius is None else f" with all its entries within {self.radius:g}"

    def _number(self, key: str) -> float | None:
        text = self._contents.get(key)
        return None if text is None else float(min(Fraction(text), Fraction(10**308)))


class _InParts(Proof):
    """Several proofs in one file. Data on which they all agree are written once."""

    def __init__(
        self, parts: Mapping[str, Proof], summary: str, assumed: Sequence[str], bounds: Any
    ) -> None:
        self._parts, self._bounds = list(parts.values()), bounds
        first, *others = (part._contents["data"] for part in self._parts)
        shared = {k: rows for k, rows in first.items() if all(own.get(k) == rows for own in others)}
        own = {}
        for title, part in parts.items():
            data = {k: rows for k, rows in part._contents["data"].items() if k not in shared}
            own[title] = {k: v for k, v in part._contents.items() if k != "format"} | {"data": data}
        super().__init__(
            {
                "format": 1,
                "summary": summary,
                "assumed": list(assumed),
                "data": shared,
                "parts": own,
            }
        )

    @property
    def bounds(self) -> tuple[float, float] | None:
        return self._bounds

    def _number(self, key: str) -> float | None:
        numbers = [x for part in self._parts if (x := part._number(key)) is not None]
        return (min if key == "radius" else max)(numbers, default=None)

    def __repr__(self) -> str:
        count = len(self._parts)
        how = "exact" if self.radius is None and self.residual is None else "not all exact"
        parts = f"The proof has {count} part{'s' * (count > 1)}, and the evidence is {how}."
        return " ".join([self._contents["summary"], parts, *self.assumed])


def checker_source() -> str:
    """Return the text of the stand-alone checker."""
    return files("lmikit.proofs").joinpath("checker.py").read_text(encoding="utf-8")


def _rounded(number: float, rounding: str) -> str:
    return f"{float(Context(10, rounding).create_decimal(number)):.10g}"


def _laid_out(value: Any) -> str:
    """Return JSON with one line for each item of a dict."""
    if not isinstance(value, dict) or not value:
        return json.dumps(value)
    return (
        "{\n" + ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in value.items()) + "\n}"
    )
