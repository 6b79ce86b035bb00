"""Changes of variables, each of which makes every requirement linear in the filter."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

import lmikit as lk
from filters.model import Filter, Kind
from filters.model.symbols import alpha, filter_symbols, g, given, n, p
from filters.theorems.composed.requirements import Output, Products
from filters.theorems.papers.norm_bounded import full_order_changes, full_order_filter
from filters.theorems.papers.observer import observer, observer_changes
from lmikit import Array, Expr, block


@dataclass
class Parametrisation(ABC):
    """The plant's symbols, and the filter's unknowns. Each estimate has its own C and D."""

    plant: Kind

    def __post_init__(self) -> None:
        if not self.covers(self.plant):
            raise TypeError(f"{type(self).__name__} would leave out this plant's uncertainty.")
        self.over = self.plant.over
        self.A, self.B, self.C, self.D, self.B2, self.D2 = given("A B C D B2 D2", self.over)
        self.H1, self.H2, self.E = given("H1 H2 E")

    @abstractmethod
    def covers(self, plant: Kind) -> bool:
        """Tell whether the products hold all of a plant's uncertainty."""

    @abstractmethod
    def products(self, requirement: str) -> Products:
        """Return the multiplier of one requirement, and its products."""

    @abstractmethod
    def spread(self, seen: Expr, estimator: Expr) -> Expr:
        """Return the error's C, from the part that acts on the plant's state and the filter's C."""

    @abstractmethod
    def filter(self, values: dict[str, Array]) -> Filter:
        """Return the filter, from a solution in which each estimate's unknowns are unweighted."""

    @abstractmethod
    def changes(self) -> dict[str, Expr]:
        """Return what the unknowns of the filter's A and B stand for."""

    def output(self, channel: str, weight: Any, feedthrough: bool) -> Output:
        """Return the error of the channel "hinf" or "h2", times a weight that may be unknown.

        The filter's C and D stand in no other LMI, so they absorb the weight.
        """
        L, Dz, L2 = given("L Dz L2", self.over)
        L, D = (L, self.D) if channel == "hinf" else (L2, self.D2)
        names = ("Q3", "Df") if channel == "hinf" else ("Q4", "Df2")
        rows = L.shape[0]
        Df = lk.Matrix(names[1], rows, p) if feedthrough else lk.zeros(rows, p)
        C = self.spread(weight * L - Df @ self.C, lk.Matrix(names[0], rows, n))
        direct = weight * Dz - Df @ D if channel == "hinf" else -Df @ D
        return Output(C, direct, None if self.plant.uncertainty is None else -Df @ self.H2)


class Observer(Parametrisation):
    """F = X·G for the gain G, as in Yang's theorem. The plant is certain, and may be unstable."""

    def covers(self, plant: Kind) -> bool:
        return plant.is_certain

    def products(self, requirement: str) -> Products:
        X, F = lk.Symmetric("X", n), lk.Matrix("F", n, p)
        return Products(
            X, X @ self.A - F @ self.C, X @ self.B - F @ self.D, X @ self.B2 - F @ self.D2
        )

    def spread(self, seen: Expr, estimator: Expr) -> Expr:
        return seen

    def filter(self, values: dict[str, Array]) -> Filter:
        gain = np.linalg.solve(values["X"], values["F"])
        return observer(self.plant.nominal, gain, values.get("Df"), values.get("Df2"))

    def changes(self) -> dict[str, Expr]:
        return observer_changes()


class FullOrder(Parametrisation):
    """Yang and Hung's variables. They are linear in the plant, so they serve a polytope too."""

    def covers(self, plant: Kind) -> bool:
        return plant.is_certain or plant.over is not None or plant.uncertainty is not None

    def products(self, requirement: str) -> Products:
        R, S = lk.Symmetric("R", n), lk.Symmetric("S", n)
        Q1, Q2 = lk.Matrix("Q1", n, n), lk.Matrix("Q2", n, p)

        def column(state: Expr, measurement: Expr) -> Expr:
            return block([[S @ state], [R @ state + Q2 @ measurement]])

        SA, RA = S @ self.A, R @ self.A + Q2 @ self.C
        X, XA = block([[S, S], [S, R]]), block([[SA, SA], [RA + Q1, RA]])
        products = Products(X, XA, column(self.B, self.D), column(self.B2, self.D2))
        if self.plant.uncertainty is None:
            return products
        return products._replace(H=column(self.H1, self.H2), E=block([[self.E, self.E]]))

    def spread(self, seen: Expr, estimator: Expr) -> Expr:
        return block([[seen - estimator, seen]])

    def filter(self, values: dict[str, Array]) -> Filter:
        return full_order_filter(self.plant.nominal, values)

    def changes(self) -> dict[str, Expr]:
        return full_order_changes()


class Dilated(Parametrisation):
    """X = [G1 V; G2 V], as in El-Amrani and others. Only V is shared, among requirements and over α."""

    def covers(self, plant: Kind) -> bool:
        return plant.over is not None

    def slack(self, name: str) -> Expr:
        """Return [G1; G2]."""
        return lk.Matrix(name, 2 * n, n, over=alpha, degree=g)

    def products(self, requirement: str) -> Products:
        G = self.slack(f"G_{requirement}")
        shared = lk.Matrix("V", n, n), lk.Matrix("Ahat_f", n, n), lk.Matrix("Bhat_f", n, p)
        V, Af, Bf = (block([[part], [part]]) for part in shared)
        XA = block([[G @ self.A + Bf @ self.C, Af]])
        return Products(block([[G, V]]), XA, G @ self.B + Bf @ self.D, G @ self.B2 + Bf @ self.D2)

    def spread(self, seen: Expr, estimator: Expr) -> Expr:
        return block([[seen, -estimator]])

    def filter(self, values: dict[str, Array]) -> Filter:
        Af, Bf = (np.linalg.solve(values["V"], values[name]) for name in ("Ahat_f", "Bhat_f"))
        plant = self.plant.nominal
        Cf, Cf2 = values.get("Q3", 0 * plant.L), values.get("Q4", 0 * plant.L2)
        return Filter(Af, Bf, Cf, values.get("Df", 0), Cf2, values.get("Df2", 0), plant.dt)

    def changes(self) -> dict[str, Expr]:
        V, (Af, Bf, *_) = lk.Matrix("V", n, n), filter_symbols()
        return {"Ahat_f": V @ Af, "Bhat_f": V @ Bf}


class ConstantSlack(Dilated):
    """The dilated variables with a constant G. At degree 1 each vertex has one LMI, so many can be taken."""

    def slack(self, name: str) -> Expr:
        return lk.Matrix(name, 2 * n, n)
