"""What solving returns."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from html import escape
from typing import Any

import numpy as np

from lmikit.algebra.interpret import Binding, Values
from lmikit.algebra.polynomial import MatrixPolynomial, Monomial, monomials
from lmikit.algebra.unroll import member_name
from lmikit.backends.threads import blas_threads
from lmikit.caching import cached_property
from lmikit.compiler.instance import Instance
from lmikit.compiler.lower import lower
from lmikit.compiler.measure import measure
from lmikit.compiler.volume import HIDDEN
from lmikit.errors import ModelError, SolverError, suggest
from lmikit.evidence.statement import Key
from lmikit.language import SCALAR, Array, Model, Symbol
from lmikit.language.simplex import Interval
from lmikit.language.sizes import indices_in
from lmikit.language.symbols import Scalar
from lmikit.proofs.build import proof_of
from lmikit.proofs.proof import Proof
from lmikit.refinement.translate import translation_of
from lmikit.solving.diagnose import Certificate, Explanation, certify, explain
from lmikit.solving.duals import dual_variables
from lmikit.solving.faces import ACCURACY
from lmikit.solving.plan import budget_for, random_point
from lmikit.solving.runner import Options, Runner
from lmikit.solving.verdict import Verdict, with_gap
from lmikit.solving.volume import as_volume

_QUICK_PROOF = 15_000
"""Up to so many coefficients a proof takes under a second, so that printing can wait for it."""


class Solution:
    """A status that a check supports, and for "optimal" and "feasible" the checked point.

    Reading a value, a margin or a dual under any other status raises SolverError.
    """

    def __init__(
        self, model: Model, binding: Binding, polya: int, options: Options, verdict: Verdict,
        instance: Instance | None = None,
    ) -> None:  # fmt: skip
        instance = instance or Instance(model, binding, model, binding)
        self._instance, self._model, self._polya = instance, instance.written, polya
        self._options, self._found = options, verdict
        self._verdict = as_volume(instance, verdict)

    @property
    def status(self) -> str:
        """One of "optimal", "feasible", "infeasible", "unbounded" and "unknown"."""
        return self._verdict.status

    @property
    def ok(self) -> bool:
        """Whether there is a point that passed the check."""
        return self._verdict.values is not None

    @property
    def solver(self) -> str:
        """The name of the back end whose answer this is."""
        return self._verdict.solver

    @property
    def solver_status(self) -> str:
        """What that back end said of its first call, unchecked."""
        return self._verdict.solver_status

    @property
    def log(self) -> tuple[str, ...]:
        """What was tried."""
        return self._verdict.log

    @property
    def value(self) -> float | None:
        """The objective at the point, or None if the problem has no objective."""
        self._point()
        assert self._verdict.report is not None
        return self._verdict.report.objective

    @cached_property
    def gap(self) -> float | None:
        """A bound on the distance from the value to the optimum, or None if none was proved.

        For a large problem that is not optimal it is proved on first use, which takes a while.
        """
        if self._verdict.unrefined is None:
            return self._verdict.gap
        return as_volume(self._instance, self._complete).gap

    @cached_property
    def _complete(self) -> Verdict:
        """The verdict on the plain model, with any multipliers refined that the solve left for later."""
        found = self._found
        return found if found.unrefined is None else with_gap(lower(*self._plain), found)

    @property
    def gap_estimate(self) -> float | None:
        """The gap that the solver's multipliers suggest, unchecked. It costs nothing to read."""
        return self._verdict.gap_estimate

    @property
    def margins(self) -> dict[str, float]:
        """Each constraint's smallest eigenvalue, positive inside; an equality's residual, negated."""
        self._point()
        assert self._verdict.report is not None
        return self._verdict.report.margins

    def keys(self) -> list[str]:
        """Return the names of the unknowns, so that dict(solution) holds their values."""
        return [name for name, symbol in self._model.symbols.items() if not symbol.given]

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def __getitem__(self, unknown: object) -> Any:
        """Return an unknown by name: an array, a float, or over a simplex a function of the weights.

        A family is a list, nested once for each index. A member that no constraint holds is 0.
        """
        name = str(getattr(unknown, "name", unknown))
        self._point()
        if name not in self.keys():
            raise ModelError(f'There is no unknown "{name}". {suggest(name, self.keys())}')
        at = getattr(unknown, "at", ())
        return self._members(self._model.symbols[name], () if indices_in(*at) else at)

    def _members(self, symbol: Symbol, at: tuple[Any, ...]) -> Any:
        binding = self._instance.binding
        counts, at = [binding.size(i.extent) for i in symbol.per], tuple(map(binding.size, at))
        if not all(0 <= k < count for k, count in zip(at, counts, strict=False)):
            raise ModelError(f"There is no {member_name(symbol.name, at)}. Members count from 0.")
        if len(at) < len(counts):
            return [self._members(symbol, (*at, k)) for k in range(counts[len(at)])]
        vertices, degree = binding.domain(symbol)
        found = self._point().get(member_name(symbol.name, at))
        found = found or dict.fromkeys(monomials(vertices, degree), np.zeros(binding.shape(symbol)))
        parts = _copies(found, isinstance(symbol, Scalar))
        intervals = {
            k: binding.values[d.name] for k, d in enumerate(symbol.over) if isinstance(d, Interval)
        }
        ranges = {k: (ends[1, 0].item(), ends[0, 1].item()) for k, ends in intervals.items()}
        return MatrixPolynomial(vertices, parts, ranges) if symbol.over else parts[()]

    def dual(self, name: str) -> Any:
        """Return a constraint's multiplier Z: the Lagrangian is the cost minus Re tr(Zᴴ·slack).

        The slack is the larger side minus the smaller, or left minus right in an equality, and the
        cost is the objective, negated if it is maximised. A constraint over a simplex has a dict
        with one multiplier for each monomial, and one with free indices a dict by their values.

        For an infeasible problem the multipliers are a Farkas certificate: the unknowns cancel from the
        sum of Re tr(Zᴴ·slack), and it is below 0, or is 0 although a strict inequality has a multiplier.
        """
        weights = self._multipliers
        if name in self._instance.members:
            return {at: self.dual(own) for at, own in self._instance.members[name].items()}
        names = [own for own in self._instance.model.constraints if not own.startswith(HIDDEN)]
        if name not in names:
            raise ModelError(f'There is no constraint "{name}". {suggest(name, names)}')
        found = {key[1]: Z for key, Z in weights.items() if key[0] == name}
        parts = _copies(found, self._instance.model.constraints[name].slack.shape == SCALAR)
        return parts if len(parts) > 1 else next(iter(parts.values()))

    @cached_property
    def _multipliers(self) -> dict[Key, Array]:
        if self.status not in ("optimal", "infeasible"):
            self._point()
            raise SolverError(f'Multipliers need the status "optimal", but it is "{self.status}".')
        return dual_variables(self._instance, lower(*self._plain), self._options, self._found)

    @cached_property
    def proof(self) -> Proof:
        """The evidence in rational numbers, which can be saved and checked without lmikit.

        It is built on first use, which can take longer than the solve. Raises SolverError if the status is
        "unknown".
        """
        if self.status == "unknown":
            raise SolverError(
                f'The status is "unknown", so nothing is proved. Tried: {"; ".join(self.log)}.'
            )
        options = replace(self._options, time_limit=None, verbose=False)
        with blas_threads() as threads:
            runner = Runner(options.backend, options, budget_for(options), threads)
            solve = partial(runner.run, tolerance=ACCURACY)
            translation = translation_of(lower(*self._plain))
            return proof_of(self._instance, translation, self._complete.evidence, solve)

    def another_point(self, seed: int = 0) -> "Solution":
        """Return a checked point of the same problem that minimises a random objective instead."""
        verdict = random_point(lower(*self._plain), self._options, seed)
        return Solution(*self._plain[:2], self._polya, self._options, verdict, self._instance)

    def explain(self) -> Explanation:
        """Return the margins, active constraints and gap, or a minimal set of conflicting constraints."""
        return explain(*self._plain, self._options, replace(self._verdict, gap=self.gap))

    def certify(self) -> Certificate:
        """Test every constraint at the floats in rational arithmetic. It is true if all hold exactly."""
        model, binding, polya = self._plain
        return certify(model.only(self.margins), binding, polya, self._point())

    @property
    def _plain(self) -> tuple[Model, Binding, int]:
        return self._instance.model, self._instance.binding, self._polya

    def _point(self) -> Values:
        if self._verdict.values is not None:
            return self._verdict.values
        advice = {
            "infeasible": "Call explain() to see which constraints conflict.",
            "unbounded": "A constraint that bounds the objective is missing.",
            "unknown": f"Tried: {'; '.join(self.log)}. Try another solver, or rescale the data.",
        }
        raise SolverError(
            f'The status is "{self.status}", so there is no value. {advice[self.status]}'
        )

    def _repr_html_(self) -> str:
        heading = f"<p><b>{self.status}</b> on {escape(self.solver)}"
        if not self.ok:
            return f"{heading}</p><pre>{escape(chr(10).join(self.log))}</pre>"
        value = "" if self.value is None else f", value {self.value:.7g}"
        value += "" if self._verdict.gap is None else f", gap {self._verdict.gap:.1e}"
        rows = "".join(
            f"<tr><td>{escape(name)}</td><td>{margin:.3g}</td></tr>"
            for name, margin in self.margins.items()
        )
        table = f"<table><tr><th>constraint</th><th>margin</th></tr>{rows}</table>"
        return f"{heading}{value}</p>{table}<p>Unknowns: {escape(', '.join(self))}</p>"

    def __repr__(self) -> str:
        return self._summary(self._verdict.gap)

    def __str__(self) -> str:
        """Return the summary, and what is proved if that is less than exact."""
        return "\n".join([self._summary(self.gap), *self._caveats()])

    def _caveats(self) -> Iterator[str]:
        if self.status == "unknown":
            yield "No evidence passed its check. Read solution.log, or try another solver."
            return
        for name in self._verdict.report.sharpened if self._verdict.report else ():
            if self._instance.model.constraints[name].relation != "==":
                yield f'The floats miss "{name}" slightly. The evidence is a rational point near them.'
        if self._complete.evidence.is_exact:
            return
        size = measure(*self._plain)
        is_quick = size.unknowns * (size.entries + size.equations) <= _QUICK_PROOF
        if not (is_quick or "proof" in vars(self)):
            yield "The evidence has a tiny residual. Read solution.proof, which tries to remove it."
        elif not self.proof.is_exact:
            yield str(self.proof)

    def _summary(self, gap: float | None) -> str:
        parts = [f"status={self.status!r}"]
        if self.ok and self.value is not None:
            parts += [f"value={self.value:.8g}", "gap=None" if gap is None else f"gap={gap:.1e}"]
        return f"Solution({', '.join(parts)}, solver={self.solver!r})"


def _copies(parts: Mapping[Monomial, Array], is_scalar: bool) -> dict[Monomial, Any]:
    return {key: part.item() if is_scalar else part.copy() for key, part in parts.items()}
