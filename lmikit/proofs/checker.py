"""Check a proof file of lmikit, with Python's standard library alone: python checker.py FILE

The program prints the problem in the file, and then what the file proves about it. Its exit code is
0 if the proof holds, and 1 if not. All arithmetic is in rational numbers.

The slack F of a constraint is its larger side less its smaller one. A multiplier Z of an inequality
is positive semidefinite, so the sum of Re tr(Z'F) over the constraints is at least 0 at every solution.
If the unknowns cancel from that sum and a negative constant is left, there is no solution. If the sum
is the cost less a constant, that constant is a lower bound. If the sum is exactly 0, each F vanishes
on the range of its Z, and later multipliers need to be semidefinite only on the rest (facial reduction).
"""

import cmath
import json
import math
import re
import sys
from collections.abc import Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from fractions import Fraction
from itertools import chain
from itertools import product as choices
from operator import mul
from typing import Any, NamedTuple

# Every entry of a matrix is a polynomial, which maps a sorted tuple of variables to a coefficient.
# Variable 0 is the imaginary unit, negative ones are weights of simplices, and the others unknowns.
Entry = dict[tuple[int, ...], Fraction]
Matrix = list[list[Entry]]
Numbers = list[list[Fraction]]
J, ZERO, ONE = 0, Fraction(0), Fraction(1)

MOST_BYTES, MOST_DIGITS, MOST_ENTRIES, MOST_DEGREE, MOST_WORK = 10**8, 10**5, 10**6, 1000, 10**8
MOST_PARTS, ENTRY_WORK = 10**4, 25
"""Making one entry of a matrix counts as ENTRY_WORK operations, which also limits the memory."""
NUMBER = re.compile(r"(-?\d+(?:[./]\d+)?)(?:([+-]\d+(?:[./]\d+)?)j)?", re.ASCII)
GREEK = "\u03b1-\u03be\u03c0-\u03c9\u0393\u0394\u0398\u039b\u039e\u03a0\u03a3\u03a6\u03a8\u03a9"
"""The Greek letters that do not look like Latin ones."""
RESERVED = ("I", "He", "tr", "inv", "diag", "kron", "ones", "identity", "logdet")
SCALAR_FUNCTIONS = ("cos", "sin", "tan", "exp", "log", "sqrt", "power")
LEGEND = """Notation: F > 0 means that (F + F')/2 is positive definite, and F' is the conjugate transpose.
  0.1f is the binary float nearest to 0.1. Indices count from 0. An objective's real part counts."""
PARTS = "format data simplices unknowns definitions objective constraints claim"
EVIDENCE = "point ray residual reductions multipliers radius margin bounds"


def need(condition: object, fault: str) -> None:
    """Refuse the file unless a condition holds."""
    if not condition:
        raise ValueError(fault)


def whole(value: Any, low: int, high: int) -> int:
    """Return a whole number of the file that must lie in a range."""
    need(type(value) is int, f"{value!r:.40} should be a whole number")
    need(low <= value <= high, f"{value!r:.40} is too large or small: the range is {low} to {high}")
    return int(value)


# ---------------------------------------------------------------- Matrices of polynomials


def entry_of(text: str) -> Entry:
    """Read a number such as "-3", "1/8" or "1/2-3j"."""
    if not isinstance(text, str) or not (found := NUMBER.fullmatch(text)):
        raise ValueError(f'{text!r:.40} is not a number such as "-3" or "1/8"')
    need(len(text) <= MOST_DIGITS, f"a number is too large: it has over {MOST_DIGITS} digits")
    return total([{(): Fraction(found[1]), (J,): Fraction(found[2] or 0)}])


def real_of(text: str) -> Fraction:
    """Read a real number."""
    need((J,) not in (entry := entry_of(text)), f"{text!r:.40} should be real")
    return entry.get((), ZERO)


def matrix_of(rows: Any) -> Matrix:
    """Read a list of rows."""
    need(isinstance(rows, list) and all(isinstance(r, list) for r in rows), "a matrix has no rows")
    need(rows and all(len(row) == len(rows[0]) > 0 for row in rows), "a matrix is empty or ragged")
    return [[entry_of(text) for text in row] for row in rows]


def shape(M: Matrix) -> tuple[int, int]:
    return len(M), len(M[0])


def total(entries: Any) -> Entry:
    found: Entry = {}
    for entry in entries:
        for key, value in entry.items():
            found[key] = found[key] + value if key in found else value
    return {key: value for key, value in found.items() if value}


def times(a: Entry, b: Entry) -> Entry:
    terms = []
    for (m, x), (n, y) in choices(a.items(), b.items()):
        key = tuple(sorted(m + n))
        is_square = key.count(J) == 2
        terms.append({tuple(v for v in key if v != J): -x * y} if is_square else {key: x * y})
    return terms[0] if len(terms) == 1 else total(terms)


def conjugate(entry: Entry) -> Entry:
    return {key: -value if J in key else value for key, value in entry.items()}


def add(*terms: Matrix) -> Matrix:
    need(len({shape(M) for M in terms}) == 1, "matrices of different sizes are added")
    return [list(map(total, zip(*rows, strict=True))) for rows in zip(*terms, strict=True)]


def scaled(factor: Fraction, M: Matrix) -> Matrix:
    return [[{m: factor * x for m, x in e.items() if factor} for e in row] for row in M]


def transpose(M: list[list[Any]]) -> list[list[Any]]:
    return [list(column) for column in zip(*M, strict=True)]


def adjoint(M: Matrix) -> Matrix:
    return [list(map(conjugate, row)) for row in transpose(M)]


def filled(kind: str, rows: int, columns: int) -> Matrix:
    """Return the matrix of "zeros", of "ones", or the "identity"."""
    whole(whole(rows, 1, MOST_ENTRIES) * whole(columns, 1, MOST_ENTRIES), 1, MOST_ENTRIES)
    is_one = {"zeros": (False, False), "ones": (True, True), "identity": (False, True)}[kind]
    return [[{(): ONE} if is_one[i == j] else {} for j in range(columns)] for i in range(rows)]


def structured(M: Matrix, structure: str) -> Matrix:
    """Return the matrix of a structure that has the upper triangle of M."""
    if structure == "full":
        return M
    need(len(M) == len(M[0]), f"a {structure} unknown is not square")
    zero, span = scaled(ZERO, M), range(len(M))
    mirrors = {"symmetric": transpose(M), "hermitian": adjoint(M), "diagonal": zero}
    mirror = scaled(-ONE, transpose(M)) if structure == "skew" else mirrors[structure]
    diagonal, upper = scaled(ONE / 2, add(M, mirror)), M
    if structure == "diagonal":
        diagonal, upper = M, zero
    return [[(upper if i < j else mirror if i > j else diagonal)[i][j] for j in span] for i in span]


def terms_in(M: Matrix) -> Iterator[tuple[tuple[int, ...], Fraction]]:
    return (term for row in M for entry in row for term in entry.items())


def bits(value: Fraction) -> int:
    return value.numerator.bit_length() + value.denominator.bit_length()


def largest(M: Matrix) -> Fraction:
    """Return the largest real or imaginary part of the entries of a matrix of numbers."""
    return max((abs(value) for _, value in terms_in(M)), default=ZERO)


def numbers(M: Matrix, is_complex: bool) -> Numbers:
    """Return the real part R of M, or [R -S; S R] with its imaginary part S."""
    R, S = ([[entry.get(key, ZERO) for entry in row] for row in M] for key in [(), (J,)])
    if not is_complex:
        return R
    pairs = list(zip(R, S, strict=True))
    return [r + [-x for x in s] for r, s in pairs] + [s + r for r, s in pairs]


def has_imaginary_part(M: Matrix) -> bool:
    return any(J in key for key, _ in terms_in(M))


def as_integers(M: Matrix) -> tuple[list[list[int]], int] | None:
    """Return real binary fractions as whole numbers, which multiply quickly, and their denominator."""
    if any(key or x.denominator.bit_count() > 1 for key, x in terms_in(M)):
        return None
    unit = max((x.denominator for _, x in terms_in(M)), default=1)
    rows = [[x.numerator * (unit // x.denominator) for x in row] for row in numbers(M, False)]
    return rows, unit


class Arithmetic:
    """The operations that can take long. It counts their work, and refuses a file that needs too much."""

    work = 0

    def spend(self, operations: int, size: int) -> None:
        """Count some operations on numbers of `size` bits."""
        need(size <= 7 * MOST_DIGITS, "a number that it computes is too large")
        self.work += operations * (1 + size // 2000) ** 2
        need(self.work <= MOST_WORK, "it is too large: the check would take many minutes")

    def product(self, A: Matrix, B: Matrix) -> Matrix:
        need(len(A[0]) == len(B), "the sizes of a product do not fit")
        whole(len(A) * len(B[0]), 1, MOST_ENTRIES)
        pairs = zip(transpose(A), B, strict=True)
        count = sum(sum(map(len, column)) * sum(map(len, row)) for column, row in pairs)
        if (left := as_integers(A)) and (right := as_integers(transpose(B))):
            unit, size = left[1] * right[1], self.length(A) + self.length(B)
            self.spend(count // 30 + len(A) * len(B[0]), size + unit.bit_length())
            sums = [[sum(map(mul, row, column)) for column in right[0]] for row in left[0]]
            return [[{(): Fraction(x, unit)} if x else {} for x in row] for row in sums]
        self.spend(count + len(A) * len(B[0]), self.length(A) + self.length(B))
        rows, columns = [[(k, a) for k, a in enumerate(row) if a] for row in A], transpose(B)
        return [[total(times(a, c[k]) for k, a in row if c[k]) for c in columns] for row in rows]

    def kron(self, A: Matrix, B: Matrix) -> Matrix:
        whole(math.prod(shape(A) + shape(B)), 1, MOST_ENTRIES)
        counts = (sum(len(entry) or 1 for row in M for entry in row) for M in (A, B))
        self.spend(math.prod(counts), self.length(A) + self.length(B))
        return [[times(a, b) for a in first for b in second] for first in A for second in B]

    def length(self, M: Matrix) -> int:
        """Return the most bits of any coefficient."""
        need(all(len(key) <= MOST_DEGREE for key, _ in terms_in(M)), "a degree is too large")
        return max((bits(value) for _, value in terms_in(M)), default=0)

    def power(self, M: Matrix, exponent: int) -> Matrix:
        result = filled("identity", *shape(M))
        for _ in range(whole(exponent, 0, 10**5)):
            result = self.product(result, M)
        return result

    def eliminate(self, M: Numbers, rows: Numbers) -> tuple[list[Fraction], Numbers] | None:
        """Eliminate in a symmetric matrix, and do the same row operations on some other rows.

        Return None if M is not semidefinite. Else return its pivots, and the rows whose pivot is 0.
        """
        table, n = [own + row for own, row in zip(M, rows, strict=True)], len(M)
        for k in range(n):
            row = table[k]
            if row[k] < 0 or (row[k] == 0 and any(row[k:n])):
                return None
            below = [i for i in range(k + 1, n) if table[i][k]]
            self.spend(len(below) * len(row), max(map(bits, row)))
            for i in below:
                factor = table[i][k] / row[k]
                table[i] = [a - factor * b if b else a for a, b in zip(table[i], row, strict=True)]
        pivots = [table[k][k] for k in range(n)]
        return pivots, [row[n:] for row, pivot in zip(table, pivots, strict=True) if not pivot]

    def is_positive(self, M: Numbers, *, strict: bool) -> bool:
        """Decide whether a symmetric matrix is positive definite, or else semidefinite."""
        self.spend(len(M) ** 3 // 10, 0)
        if len(M) > 1 and is_clearly_definite(M):
            return True
        found = self.eliminate(M, [[] for _ in M])
        return found is not None and (all(found[0]) or not strict)


def is_clearly_definite(M: Numbers) -> bool:
    """Tell whether D M D is L L' plus a diagonally dominant matrix, for a diagonal D and whole numbers L.

    This is much quicker than elimination in fractions. Rounding D M D changes each entry by under 1.
    """
    n, L, precision = len(M), list[list[int]](), 300
    sizes = (M[k][k].numerator.bit_length() - M[k][k].denominator.bit_length() for k in range(n))
    D = [Fraction(2) ** (precision - size // 2) for size in sizes]
    rest = [[math.floor(M[i][j] * D[i] * D[j]) for j in range(i + 1)] for i in range(n)]
    for i, row in enumerate(rest):
        L.append([])
        for j in range(i + 1):
            row[j] -= sum(a * b for a, b in zip(L[i], L[j], strict=False))
            square = row[j] - (8 * n << precision)
            if i == j and square < 1:
                return False
            L[i].append(math.isqrt(square) if i == j else row[j] // L[j][j])
            row[j] -= L[i][j] * L[j][j]
    others = (sum(abs(rest[max(i, j)][min(i, j)]) for j in range(n) if j != i) for i in range(n))
    return all(rest[i][i] > other + n for i, other in enumerate(others))


# ---------------------------------------------------------------- The problem


class Condition(NamedTuple):
    """A constraint, or for one that depends on weights, the coefficient of one monomial."""

    name: str
    monomial: str
    kind: str
    """One of "equality", "entrywise" and "matrix"."""
    is_strict: bool
    slack: Matrix


class Problem(Arithmetic):
    """The formulas of a file, evaluated for some values of the unknowns."""

    def __init__(self, file: dict[str, Any], values: dict[str, Matrix]) -> None:
        self.weights: dict[str, range] = {}
        for name, count in file["simplices"].items():
            first = -1 - sum(map(len, self.weights.values()))
            self.weights[name] = range(first, first - whole(count, 1, 10**5), -1)
        names = [*file["data"], *values, *file["definitions"]]
        need(len(set(names)) == len(names), "two symbols have the same name")
        self.known = {name: matrix_of(rows) for name, rows in file["data"].items()} | values
        for name, formula in file["definitions"].items():
            self.known[name] = self.value(formula)
        self.conditions = [c for item in file["constraints"].items() for c in self.expanded(*item)]
        objective: list[Any] = file["objective"] or ["minimize", ["zeros", 1, 1]]
        self.sense, formula = objective
        self.objective = self.value(formula)
        need(
            all(v >= 0 for key, _ in terms_in(self.objective) for v in key), "the objective varies"
        )
        if self.sense == "maximize logdet":
            need("logdet(...)" not in file["constraints"], 'a constraint is named "logdet(...)"')
            self.objective = hermitian(self.objective)
            self.conditions.append(Condition("logdet(...)", "", "matrix", True, self.objective))
        else:
            need(shape(self.objective) == (1, 1), "the objective is not a scalar")
            self.objective = scaled({"minimize": ONE, "maximize": -ONE}[self.sense], self.objective)
            self.objective = hermitian(self.objective)

    def value(self, formula: Any) -> Matrix:
        """Return the value of a name, or of a list that holds an operation and its arguments."""
        if isinstance(formula, str):
            need(formula in self.known, f"{formula!r:.40} is not defined")
            return self.known[formula]
        M = self.computed(formula)
        self.spend(sum(ENTRY_WORK + len(entry) for row in M for entry in row), 0)
        return M

    def computed(self, formula: Any) -> Matrix:
        match formula:
            case ["matrix", rows]:
                return matrix_of(rows)
            case ["zeros" | "ones" | "identity" as kind, rows, columns]:
                return filled(kind, rows, columns)
            case ["weight", simplex, k]:
                return [[{(self.weights[simplex][whole(k, 0, 10**5)],): ONE}]]
            case ["block", rows]:
                return self.block(rows)
            case ["part", inner, rows, columns]:
                M = self.value(inner)
                whole(len(rows) * len(columns), 1, MOST_ENTRIES)
                return [
                    [M[whole(i, 0, len(M))][whole(j, 0, len(M[0]))] for j in columns] for i in rows
                ]
            case ["inverse", inner, rows]:
                M, inverse = self.value(inner), matrix_of(rows)
                is_right = self.product(M, inverse) == filled("identity", *shape(M))
                need(is_right and len(M) == len(M[0]), "an inverse is wrong")
                return inverse
            case ["rounded", name, rows, *arguments]:
                self.test_rounded(name, M := matrix_of(rows), *map(self.value, arguments))
                return M
            case [str(operation), *arguments]:
                return self.applied(operation, list(map(self.value, arguments)))
        raise ValueError(f"{formula!r:.40} is not a formula")

    def applied(self, operation: str, arguments: list[Matrix]) -> Matrix:
        match operation, arguments:
            case "sum", [M, *_]:
                self.spend(len(arguments) * math.prod(shape(M)), 0)
                return add(*arguments)
            case "product", [A, B]:
                return self.product(A, B)
            case ("times", [[[_]] as A, B]) | ("kron", [A, B]):
                return self.kron(A, B)
            case "transpose", [M]:
                return transpose(M)
            case "adjoint", [M]:
                return adjoint(M)
            case "He", [M]:
                return add(M, adjoint(M))
            case "trace", [M] if len(M) == len(M[0]):
                return [[total(row[k] for k, row in enumerate(M))]]
            case "diag", [[[_], *_] as M]:
                return structured(self.product(M, filled("ones", 1, len(M))), "diagonal")
            case "power", [M, [[k]]] if k.keys() <= {()} and k.get((), ZERO).denominator == 1:
                return self.power(M, int(k.get((), ZERO)))
        raise ValueError(f"{operation!r:.40} is not an operation on these arguments")

    def block(self, rows: list[list[Any]]) -> Matrix:
        """Return a block matrix. A cell ["star"] is the adjoint of the cell across the diagonal."""
        cells = [[None if cell == ["star"] else self.value(cell) for cell in row] for row in rows]
        grid: Any = [
            [adjoint(cells[j][i] or []) if cell is None else cell for j, cell in enumerate(row)]
            for i, row in enumerate(cells)
        ]
        need(len({tuple(len(M[0]) for M in row) for row in grid}) == 1, "the blocks do not fit")
        need(all(len({len(M) for M in row}) == 1 for row in grid), "the blocks do not fit")
        whole(sum(math.prod(shape(M)) for row in grid for M in row), 1, MOST_ENTRIES)
        return [list(chain(*parts)) for row in grid for parts in zip(*row, strict=True)]

    def test_rounded(self, name: str, value: Matrix, M: Matrix, *more: Matrix) -> None:
        """Test the value of an irrational function, which counts as data, to 1e-5 of its largest entry."""
        is_given = all(key in [(), (J,)] for each in (M, *more) for key, _ in terms_in(each))
        need(is_given, f"the argument of {name!r:.40} is not given")
        if name == "null":
            error, size = self.product(M, value), largest(M) * largest(value)
        elif name == "sqrtm":
            root = add(
                hermitian(value), scaled(largest(value) / 10**5, filled("identity", *shape(M)))
            )
            need(self.is_positive(numbers(root, True), strict=False), "a root is not semidefinite")
            error, size = add(self.product(value, value), scaled(-ONE, M)), largest(M) * len(M)
        elif name == "inv" or (name == "power" and len(M) > 1):
            ((exponent,),) = more[0] if more else [[{(): -ONE}]]
            count = int(exponent.get((), ZERO))
            need(
                exponent == total([{(): Fraction(count)}]), "a matrix has a power that is not whole"
            )
            whole_power = self.power(M, abs(count))
            true = whole_power if count >= 0 else filled("identity", *shape(M))
            near = value if count >= 0 else self.product(whole_power, value)
            error, size = add(true, scaled(-ONE, near)), largest(true)
        elif name == "expm":
            error, size = add(self.exponential(M), scaled(-ONE, value)), largest(value)
        else:
            need(
                name in SCALAR_FUNCTIONS and shape(M) == (1, 1),
                f"{name!r:.40} is no scalar function",
            )
            zs = [complex(z.get((), 0), z.get((J,), 0)) for ((z,),) in (M, *more)]
            z = zs[0] ** zs[1] if name == "power" else getattr(cmath, name)(*zs)
            true = [[{(): Fraction(z.real), (J,): Fraction(z.imag)}]]
            error, size = add(true, scaled(-ONE, value)), largest(true)
        need(largest(error) <= size / 10**5 + ONE / 10**300, f"the value of {name} is wrong")

    def exponential(self, M: Matrix) -> Matrix:
        """Return the exponential to many digits, by Taylor's series and repeated squaring."""
        halvings = whole(math.ceil(largest(M) * len(M)).bit_length() + 8, 0, 200)
        unit, result = 2**1200, (identity := filled("identity", *shape(M)))
        for k in [*range(16, 0, -1), *[0] * halvings]:
            result = self.product(scaled(ONE / k / 2**halvings, M) if k else result, result)
            result = add(result, identity) if k else result
            for entry in (entry for row in result for entry in row):
                entry.update({m: Fraction(round(x * unit), unit) for m, x in entry.items()})
        return result

    def expanded(self, name: str, constraint: dict[str, Any]) -> Iterator[Condition]:
        """Yield the coefficients of a slack, made homogeneous in the weights, which sum to 1.

        The weights are not negative, so the constraint holds for all weights if each coefficient does.
        """
        relation = constraint["relation"]
        need(relation in (">", ">=", "==", "<", "<="), f"{relation!r:.40} is not a relation")
        sign = -ONE if relation[0] == "<" else ONE
        left, right = self.value(constraint["left"]), self.value(constraint["right"])
        self.spend(ENTRY_WORK * math.prod(shape(left)), 0)
        slack = add(scaled(sign, left), scaled(-sign, right))
        kind = (
            "equality" if relation == "==" else "entrywise" if constraint["entrywise"] else "matrix"
        )
        need(kind != "entrywise" or not has_imaginary_part(slack), "complex entries have no order")
        slack = hermitian(slack) if kind == "matrix" else slack
        everything = filled("ones", 1, 1)
        for simplex, weights in self.weights.items():
            degree = whole(constraint["degree"].get(simplex, 0), 0, MOST_DEGREE)
            slack = self.homogeneous(slack, weights, degree)
            everything = self.homogeneous(everything, weights, degree)
        self.spend(len(everything[0][0]) * math.prod(shape(slack)), 0)
        parts = {
            monomial: [[Entry() for _ in row] for row in slack] for monomial in everything[0][0]
        }
        for i, j in choices(*map(range, shape(slack))):
            for key, value in slack[i][j].items():
                count = sum(v < 0 for v in key)
                parts[key[:count]][i][j][key[count:]] = value
        for monomial, part in parts.items():
            exponents = ",".join(
                str(monomial.count(w)) for own in self.weights.values() for w in own
            )
            label = exponents if monomial else ""
            yield Condition(name, label, kind, relation in ("<", ">"), part)

    def homogeneous(self, M: Matrix, weights: range, degree: int) -> Matrix:
        """Return M with each term multiplied by the sum of some weights, until it has a degree in them."""

        def own(key: tuple[int, ...]) -> int:
            return sum(v in weights for v in key)

        one: Matrix = [[{(weight,): ONE for weight in weights}]]
        terms = [scaled(ZERO, M)]
        for count in {own(key) for key, _ in terms_in(M)}:
            need(count <= degree, "a constraint has a higher degree than the file says")
            part = [[{m: x for m, x in e.items() if own(m) == count} for e in row] for row in M]
            terms.append(self.kron(self.power(one, degree - count), part))
        return add(*terms)


def hermitian(M: Matrix) -> Matrix:
    return scaled(ONE / 2, add(M, adjoint(M)))


def read_values(file: dict[str, Any], part: str) -> dict[str, Matrix]:
    """Return the point or the ray, after testing that each unknown has its size and its structure."""
    values = {name: matrix_of(file[part][name]) for name in file["unknowns"]}
    for name, own in file["unknowns"].items():
        M = values[name]
        fits = shape(M) == (own["rows"], own["columns"]) and M == structured(M, own["structure"])
        need(fits and (own["complex"] or not has_imaginary_part(M)), f"{name!r} has the wrong form")
    return values


def variables(file: dict[str, Any]) -> dict[str, Matrix]:
    """Return the unknowns with a variable for the real and for the imaginary part of each entry."""
    values, count = {}, 0
    for name, own in file["unknowns"].items():
        M = filled("zeros", own["rows"], own["columns"])
        for entry in (entry for row in M for entry in row):
            count = whole(count + 2, 0, 2 * MOST_ENTRIES)
            entry.update(
                {(count - 1,): ONE, (J, count): ONE} if own["complex"] else {(count,): ONE}
            )
        values[name] = structured(M, own["structure"])
    return values


# ---------------------------------------------------------------- The evidence


def check_slack(problem: Problem, own: Condition, M: Matrix, residual: Fraction) -> None:
    """Test a slack of numbers. One that is not strict may miss by a residual."""
    allowed = ZERO if own.is_strict else residual
    if own.kind == "equality":
        holds = largest(M) <= allowed
    elif own.kind == "entrywise":
        lowest = min(map(min, numbers(M, is_complex=False))) + allowed
        holds = lowest > 0 or (lowest == 0 and not own.is_strict)
    else:
        M = add(M, scaled(allowed, filled("identity", *shape(M))))
        holds = problem.is_positive(numbers(M, has_imaginary_part(M)), strict=own.is_strict)
    need(holds, f"the constraint {own.name!r} does not hold")


def log_determinant(problem: Problem, M: Matrix) -> Fraction:
    """Return a bound from below on the logarithm of a definite matrix's determinant."""
    real = numbers(M, has_imaginary_part(M))
    found = problem.eliminate(real, [[] for _ in real])
    if found is None or not all(found[0]):
        raise ValueError("the matrix of a log determinant is not definite")
    return logarithm(math.prod(found[0], start=ONE), ROUND_FLOOR) * len(M) / len(real)


def logarithm(value: Fraction, rounding: str) -> Fraction:
    """Return a bound on a natural logarithm, from below or from above."""
    context = Context(60, rounding, Emin=-(10**9), Emax=10**9)
    near = Fraction(context.ln(context.divide(value.numerator, value.denominator)))
    return near + (abs(near) if rounding == ROUND_CEILING else -abs(near)) / 10**55


def cost_at_point(file: dict[str, Any], residual: Fraction) -> Fraction:
    """Test the point, and return a bound from above on its cost. A maximised objective is negated."""
    problem = Problem(file, read_values(file, "point"))
    for own in problem.conditions:
        check_slack(problem, own, own.slack, residual)
    if problem.sense != "maximize logdet":
        return problem.objective[0][0].get((), ZERO)
    return -log_determinant(problem, problem.objective)


def check_ray(file: dict[str, Any], residual: Fraction) -> None:
    """Test that along point + t ray no slack shrinks, and the objective improves without end."""
    point, ray, t = read_values(file, "point"), read_values(file, "ray"), [[Entry({(1,): ONE})]]
    problem = Problem(
        file, {name: add(M, Arithmetic().kron(t, ray[name])) for name, M in point.items()}
    )
    need_affine(problem)

    def slope(M: Matrix) -> Matrix:
        return [[{key[:-1]: x for key, x in e.items() if 1 in key} for e in row] for row in M]

    for own in problem.conditions:
        check_slack(problem, own._replace(is_strict=False), slope(own.slack), residual)
    change = slope(problem.objective)
    gain = sum(row[k].get((), ZERO) for k, row in enumerate(change))
    need(gain > 0 if problem.sense == "maximize logdet" else gain < 0, "the ray gains nothing")


def need_affine(problem: Problem) -> None:
    for M in (problem.objective, *(own.slack for own in problem.conditions)):
        is_affine = all(sum(v > 0 for v in key) <= 1 for key, _ in terms_in(M))
        need(is_affine, "a formula is not affine in the unknowns")


class Combiner:
    """Forms sums of slacks times multipliers, and remembers what each facial reduction has shown."""

    def __init__(self, file: dict[str, Any]) -> None:
        self.problem = Problem(file, variables(file))
        need_affine(self.problem)
        self.conditions = {(own.name, own.monomial): own for own in self.problem.conditions}
        # At every solution a slack is V'SV with S semidefinite, where V has the rows stored here.
        self.faces: dict[tuple[Any, ...], Numbers] = {}

    def combined(self, multipliers: dict[str, Any], *, reduces: bool) -> tuple[Entry, Fraction]:
        """Return the sum of Re tr(Z'F), and the sum of tr Z over the strict inequalities."""
        terms, weight = list[Entry](), ZERO
        for name, monomial in [(own, key) for own, keys in multipliers.items() for key in keys]:
            need((name, monomial) in self.conditions, f"{name!r:.40} is not a constraint")
            own, Z = self.conditions[name, monomial], matrix_of(multipliers[name][monomial])
            need(shape(Z) == shape(own.slack), f"the multiplier of {name!r} has the wrong size")
            row = [[conjugate(entry) for line in Z for entry in line]]
            terms += self.problem.product(row, [[entry] for line in own.slack for entry in line])[0]
            blocks = [Z] if own.kind == "matrix" else [[[entry]] for line in Z for entry in line]
            for place, M in enumerate([] if own.kind == "equality" else blocks):
                need(M == adjoint(M), f"the multiplier of {name!r} is not symmetric")
                is_complex = own.kind == "matrix" and has_imaginary_part(own.slack)
                self.test((name, monomial, place), numbers(M, is_complex), reduces)
                weight += own.is_strict * sum(line[k].get((), ZERO) for k, line in enumerate(M))
        return {key: x for key, x in total(terms).items() if J not in key}, weight

    def test(self, key: tuple[Any, ...], Z: Numbers, reduces: bool) -> None:
        """Test that a multiplier is semidefinite on the face of its slack, and reduce that face."""
        fault = f"the multiplier of {key[0]!r} is not semidefinite"
        V = self.faces.get(key, [[Fraction(i == j) for j in range(len(Z))] for i in range(len(Z))])
        for _ in range(2 * (key in self.faces)):
            self.problem.spend(len(Z) ** 3, max((bits(x) for row in Z + V for x in row), default=0))
            Z = [[sum(map(mul, v, z), ZERO) for z in Z] for v in V]
        if not reduces:
            need(self.problem.is_positive(Z, strict=False), fault)
        elif (found := self.problem.eliminate(Z, V)) is None:
            raise ValueError(fault)
        elif any(found[0]):
            self.faces[key] = found[1]

    def reduce(self, step: dict[str, Any]) -> bool:
        """Take one step of facial reduction, and tell whether it shows that there is no solution."""
        terms, weight = self.combined(step, reduces=True)
        constant = terms.pop((), ZERO)
        need(not terms and constant <= 0, "the unknowns do not cancel in a facial reduction")
        return constant < 0 or weight > 0


def upper_bound(terms: Entry, radius: Fraction | None) -> Fraction:
    """Return the most that an affine function is within a radius. With no radius it must be constant."""
    slopes = sum(abs(value) for key, value in terms.items() if key)
    need(radius is not None or not slopes, "the unknowns do not cancel from the multipliers' sum")
    return terms.get((), ZERO) + (radius or 0) * slopes


def least_cost(
    combiner: Combiner, multipliers: dict[str, Any], radius: Fraction | None
) -> Fraction:
    """Return a bound from below on the cost. A maximised objective is negated."""
    problem, (terms, _) = combiner.problem, combiner.combined(multipliers, reduces=False)
    if problem.sense != "maximize logdet":
        return -upper_bound(total([terms, scaled(-ONE, problem.objective)[0][0]]), radius)
    # The sum bounds tr(WQ), where W is the multiplier of Q > 0. And det(WQ) <= (tr(WQ) / n)^n.
    W, n = matrix_of(multipliers["logdet(...)"][""]), len(problem.objective)
    W = W if has_imaginary_part(problem.objective) else scaled(ONE / 2, add(W, transpose(W)))
    need((trace := upper_bound(terms, radius)) > 0, "the bound on the determinant is not positive")
    return log_determinant(problem, W) - n * logarithm(trace / n, ROUND_CEILING)


def check_contradiction(combiner: Combiner, file: dict[str, Any], radius: Fraction | None) -> None:
    need("multipliers" in file, "the facial reductions end in no contradiction")
    terms, weight = combiner.combined(file["multipliers"], reduces=False)
    margin = real_of(file.get("margin", "0"))
    excess = upper_bound(terms, radius) - weight * margin
    need(excess < 0 or (excess == 0 and weight > 0 and not margin), "there is no contradiction")


def conclusions(file: dict[str, Any]) -> Iterator[str]:
    """Check all the evidence, and yield the sentences that follow from it."""
    claim, sign = file["claim"], 1 if (file["objective"] or ["minimize"])[0] == "minimize" else -1
    residual, margin = (real_of(file.get(key, "0")) for key in ("residual", "margin"))
    radius = real_of(file["radius"]) if "radius" in file else None
    need(claim in ("feasible", "infeasible", "unbounded"), f"{claim!r:.40} is not a claim")
    need(min(residual, margin) >= 0, "the residual or the margin is negative")
    need(radius is None or radius > 0, "the radius is not positive")
    # Multipliers speak of the coefficients, which may fail where the polynomials themselves hold.
    has_weights = any(any(own["degree"].values()) for own in file["constraints"].values())
    solution = "solution of the conditions on the coefficients" if has_weights else "solution"
    solution += f" with entries of at most {decimal(radius, ROUND_FLOOR)} in size" if radius else ""
    has_duals = claim == "infeasible" or file.get("reductions") or "multipliers" in file
    combiner = Combiner(file) if has_duals else None
    is_refuted = combiner and any(map(combiner.reduce, file.get("reductions", [])))
    if combiner and claim == "infeasible":
        if not is_refuted:
            check_contradiction(combiner, file, radius)
        by = f" that meets each strict inequality by {decimal(margin, ROUND_CEILING)} or more"
        yield f"There is no {solution}{by * bool(margin)}."
    else:
        need(not is_refuted, "the facial reductions show that there is no solution")
        cost, size = cost_at_point(file, residual), decimal(residual, ROUND_CEILING)
        within = f", but for errors of up to {size} in an eigenvalue or an entry" * bool(residual)
        yield f"The point in the file meets every constraint{within}."
        if combiner and (names := dict.fromkeys(named(key[0]) for key in combiner.faces)):
            yield f"No {solution} meets {' or '.join(names)} strictly."
    if claim == "unbounded":
        check_ray(file, residual)
        slip = f", but a slack may shrink at a rate of {size}" * bool(residual)
        yield f"Along the ray in the file the objective improves without end{slip}."
    elif claim == "feasible" and file["objective"]:
        attained, proved = file["bounds"][::-sign]
        words, roundings = ["at most", "at least"][::sign], [ROUND_CEILING, ROUND_FLOOR][::sign]
        need(cost <= sign * real_of(attained), "the objective at the point is worse than claimed")
        yield f"The objective there is {words[0]} {decimal(real_of(attained), roundings[0])}."
        if proved is not None:
            if not combiner:
                raise ValueError("a bound on the optimum has no multipliers")
            least, bound = least_cost(combiner, file["multipliers"], radius), real_of(proved)
            need(sign * bound <= least, "the multipliers give a weaker bound than claimed")
            yield f"The objective is {words[1]} {decimal(bound, roundings[1])} at every {solution}."
    if has_weights and has_duals:
        yield "Those conditions are only sufficient. The constraints themselves may have more solutions."


# ---------------------------------------------------------------- Printing


def decimal(value: Fraction, rounding: str) -> str:
    """Return twelve digits of a number, rounded up or down."""
    context = Context(12, rounding, Emin=-(10**9), Emax=10**9)
    near = context.normalize(context.divide(value.numerator, value.denominator))
    return f"{near:f}" if -5 < near.adjusted() < 12 else f"{near:e}"


def exactly(value: Fraction) -> str:
    """Return a number with no loss: as a decimal, as the float nearest to one, or as a fraction."""
    if Fraction(text := decimal(value, ROUND_FLOOR)) == value:
        return text
    is_float = abs(value) < 10**308 and float(value) == value
    return f"{float(value)!r}f" if is_float else f"({value})"


def named(name: str) -> str:
    """Return a name, in quotes unless it is one word that cannot be taken for an operation."""
    is_word = re.fullmatch(rf"[A-Za-z{GREEK}]\w*(\[[\w=, ]*\])*", name, re.ASCII)
    return name if is_word and name not in RESERVED else ascii(name)


def listed(rows: Any) -> str:
    """Return a matrix of the file as text."""
    M = matrix_of(rows)
    if math.prod(shape(M)) > 400:
        return f"<{len(M)} x {len(M[0])} numbers, see the file>"

    def text(entry: Entry) -> str:
        real, imaginary = (exactly(entry.get(key, ZERO)) for key in [(), (J,)])
        return f"({real}+{imaginary}j)".replace("+-", "-") if (J,) in entry else real

    body = "; ".join(", ".join(map(text, row)) for row in M)
    return body if shape(M) == (1, 1) else f"[{body}]"


def bracketed(text: str, is_needed: bool) -> str:
    return f"({text})" if is_needed else text


def shown(formula: Any, place: str = "") -> str:
    """Return a formula as text. As a "first" or later "factor", or a "base", it may get brackets."""
    match formula:
        case str():
            return named(formula)
        case ["sum", first, *rest]:
            signed = (f" - {t[1:]}" if t[0] == "-" else f" + {t}" for t in map(shown, rest))
            return bracketed(shown(first) + "".join(signed), bool(place))
        case ["kron", left, right]:
            return f"kron({shown(left)}, {shown(right)})"
        case ["times" | "product", left, right]:
            start = "-" if left == ["matrix", [["-1"]]] else f"{shown(left, 'first')} "
            text = start + shown(right, "factor")
            return bracketed(text, place == "base" or (place == "factor" and text[0] == "-"))
        case ["matrix", rows]:
            return bracketed(text := listed(rows), text[0] == "-" and place in ("factor", "base"))
        case ["zeros" | "ones" | "identity" as kind, rows, columns]:
            is_square = kind == "identity" and rows == columns
            return (
                f"I({rows})"
                if is_square
                else "0"
                if kind == "zeros"
                else f"{kind}({rows}, {columns})"
            )
        case ["weight", simplex, k]:
            return f"{named(simplex)}<{k}>"
        case ["block", rows]:
            return "[" + "; ".join(", ".join(map(shown, row)) for row in rows) + "]"
        case ["part", inner, rows, columns]:
            return f"({shown(inner)})[{' '.join(map(str, rows))}, {' '.join(map(str, columns))}]"
        case ["transpose" | "adjoint" | "power" as operation, inner, *more]:
            mark = {"transpose": "^T", "adjoint": "'"}.get(operation) or f"^({shown(more[0])})"
            return bracketed(shown(inner, "base") + mark, place == "base")
        case ["inverse", inner, _]:
            return f"inv({shown(inner)})"
        case ["rounded", name, rows, *arguments]:
            return f"{{{listed(rows)}, rounded from {name}({', '.join(map(shown, arguments))})}}"
    return (
        "*" if formula == ["star"] else f"{formula[0].replace('trace', 'tr')}({shown(formula[1])})"
    )


def statement(file: dict[str, Any]) -> Iterator[str]:
    """Yield the lines that state the problem."""
    for name, rows in file["data"].items():
        yield f"given {named(name)} = {listed(rows)}"
    for name, count in file["simplices"].items():
        yield f"for all weights {named(name)}<0>, ..., {named(name)}<{count - 1}> >= 0 that sum to 1"
    for name, own in file["unknowns"].items():
        field = "complex" if own["complex"] else "real"
        yield f"find {named(name)}: {own['rows']:d} x {own['columns']:d}, {field}, {own['structure']}"
    for name, formula in file["definitions"].items():
        yield f"let {named(name)} = {shown(formula)}"
    if file["objective"]:
        yield f"{file['objective'][0]} {shown(file['objective'][1], 'base')}"
    for name, own in file["constraints"].items():
        how = " in each entry" * bool(own["entrywise"] and own["relation"] != "==")
        degrees = [
            f"{own['degree'][s]} in {named(s)}" for s in file["simplices"] if own["degree"].get(s)
        ]
        how += f" (expanded to degree {', '.join(degrees)})" * bool(degrees)
        yield f"{named(name)}: {shown(own['left'])} {own['relation']} {shown(own['right'])}{how}"


def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    need(len(dict(pairs)) == len(pairs), "a key is repeated")
    return dict(pairs)


def checked(file: dict[str, Any]) -> tuple[list[str], list[str]]:
    """Return the lines that state one problem, and those that say what is proved of it."""
    need(not (missing := set(PARTS.split()) - set(file)), f"it needs the parts {sorted(missing)}")
    extra = set(file) - {*PARTS.split(), *EVIDENCE.split()}
    need(not extra, f"it has parts that this checker does not know: {sorted(extra)!r:.80}")
    follows = [f"  {sentence}" for sentence in conclusions(file)]
    is_exact = not file.keys() & {"radius", "residual", "margin"}
    verdict = "PROVED:" if is_exact else "PROVED, but NOT EXACT:"
    return [f"  {line}" for line in statement(file)], [verdict, *follows]


def checked_in_parts(file: dict[str, Any]) -> Iterator[str]:
    """Yield the report on a file of several problems, which share the file's data."""
    need(set(file) == {"format", "data", "summary", "assumed", "parts"}, "its keys are wrong")
    need(0 < len(file["parts"]) <= MOST_PARTS, f"it must have 1 to {MOST_PARTS:,} parts")
    last, highest = list[str](), dict[str, Fraction]()
    for number, (title, part) in enumerate(file["parts"].items(), 1):
        need(not file["data"].keys() & part["data"].keys(), "two symbols have the same name")
        try:
            lines, verdict = checked(part | {"format": 1, "data": file["data"] | part["data"]})
        except ValueError as error:
            raise ValueError(f"part {number}: {error}") from None
        yield f"Part {number}, which the file calls {title!a}."
        if len(lines) == len(last):
            yield "The problem is the last one, with these lines changed:"
            yield from (line for line, old in zip(lines, last, strict=True) if line != old)
        else:
            yield from ["The problem:", *lines]
        yield from verdict
        last, (sense, goal) = lines, part["objective"] or ("", "")
        if sense == "minimize" and part["claim"] == "feasible":
            value = real_of(part["bounds"][1])
            highest[shown(goal)] = max(value, highest.get(shown(goal), value))
    yield LEGEND
    yield "The proof of each part holds."
    for goal, value in highest.items():
        yield f"In every part that minimises {goal}, the point has {goal} <= {decimal(value, ROUND_CEILING)}."
    yield f"NOT CHECKED, but stated in the file: {file['summary']!a}"
    yield from (f"ASSUMED: {sentence!a}" for sentence in file["assumed"])


def report(text: bytes) -> str:
    """Return the problem in a file and what is proved of it. Raises ValueError if the proof fails."""
    need(len(text) <= MOST_BYTES, f"it is too large: the limit is {MOST_BYTES:,} bytes")
    try:
        file = json.loads(text, object_pairs_hook=without_repeats)
        need(isinstance(file, dict) and file.get("format") == 1, "it is not a proof of format 1")
        if "parts" in file:
            return "\n".join(checked_in_parts(file))
        lines, verdict = checked(file)
    except (json.JSONDecodeError, UnicodeError) as error:
        raise ValueError(f"it is not valid JSON: {error}") from None
    except KeyError as error:
        raise ValueError(f"it is malformed: it lacks {error!s:.80}") from None
    except (LookupError, TypeError, AttributeError, ArithmeticError, RecursionError) as error:
        raise ValueError(f"it is malformed ({type(error).__name__}: {error!s:.80})") from None
    return "\n".join(["The problem:", *lines, LEGEND, *verdict])


def main(paths: list[str]) -> int:
    """Check each file, and return the exit code."""
    sys.set_int_max_str_digits(MOST_DIGITS)
    if not paths:
        print(__doc__)
    for path in paths:
        try:
            with open(path, "rb") as file:
                text = report(file.read(MOST_BYTES + 1))
        except (OSError, ValueError, MemoryError) as error:
            reason = str(error) or "it is too large for the memory"
            print(f"NOT PROVED: {path}: {reason}".encode("ascii", "backslashreplace").decode())
            return 1
        print(text.encode(sys.stdout.encoding, "backslashreplace").decode(sys.stdout.encoding))
    return 0 if paths else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
