"""Random expressions, each built twice: in the language and in plain NumPy."""

import numpy as np
from scipy import linalg

import lmikit as lk


class Twins:
    def __init__(self, seed, complex):
        self.rng, self.complex = np.random.default_rng(seed), complex
        self.data, self.values = {}, {}

    def numbers(self, *shape):
        real = self.rng.standard_normal(shape)
        return real + 1j * self.rng.standard_normal(shape) if self.complex else real

    def size(self):
        return int(self.rng.integers(1, 4))

    def given(self, rows, cols):
        value = self.numbers(rows, cols)
        if self.rng.random() < 0.4:
            return value, value
        name = f"A{len(self.data)}"
        self.data[name] = value
        return lk.Data(name, rows, cols, complex=self.complex), value

    def unknown(self, rows, cols):
        name, full = f"X{len(self.values)}", self.numbers(rows, cols)
        options = [(lk.Matrix(name, rows, cols, self.complex), full)]
        if rows == cols:
            options += [
                (lk.Symmetric(name, rows), full.real + full.real.T),
                (lk.Skew(name, rows), full.real - full.real.T),
                (lk.Diagonal(name, rows), np.diag(full.real.diagonal())),
                *[(lk.Hermitian(name, rows), full + full.conj().T)] * self.complex,
            ]
        symbol, self.values[name] = options[self.rng.integers(len(options))]
        return symbol, self.values[name]

    def affine(self, rows, cols, depth):
        if not depth:
            return self.unknown(rows, cols)
        rules = [
            self.sum,
            self.left,
            self.right,
            self.transpose,
            self.scale,
            self.slice,
            self.kron,
            self.trace,
        ]
        rules += [self.blocks] * (min(rows, cols) > 1) + [self.he, self.stars] * (rows == cols > 1)
        return rules[self.rng.integers(len(rules))](rows, cols, depth - 1)

    def sum(self, rows, cols, depth):
        (a, x), (b, y), (c, z) = (
            self.affine(rows, cols, depth),
            self.affine(rows, cols, depth),
            self.given(rows, cols),
        )
        return c - a + b - 0.5 * a, z - 1.5 * x + y

    def left(self, rows, cols, depth):
        (a, x), (b, y) = self.given(rows, k := self.size()), self.affine(k, cols, depth)
        shifted, value = self.given(rows, rows)
        return lk.inv(shifted + 9 * np.eye(rows)) @ a @ b, np.linalg.inv(
            value + 9 * np.eye(rows)
        ) @ x @ y

    def right(self, rows, cols, depth):
        (a, x), (b, y) = self.affine(rows, k := self.size(), depth), self.given(k, cols)
        return a @ b, x @ y

    def transpose(self, rows, cols, depth):
        a, x = self.affine(cols, rows, depth)
        return (a.T, x.T) if self.rng.random() < 0.5 else (a.H, x.conj().T)

    def scale(self, rows, cols, depth):
        (a, x), (b, y) = self.affine(rows, cols, depth), self.given(1, 1)
        return -a * lk.cos(b) / 3, -x * np.cos(y) / 3

    def slice(self, rows, cols, depth):
        a, x = self.affine(rows + 1, cols + 1, depth)
        return a[1:, -2::-1], x[1:, -2::-1]

    def kron(self, rows, cols, depth):
        r, c = (
            int(self.rng.choice([k for k in (1, 2, 3) if size % k == 0])) for size in (rows, cols)
        )
        (a, x), (b, y) = self.affine(rows // r, cols // c, depth), self.given(r, c)
        return (
            (lk.kron(a, b), np.kron(x, y))
            if self.rng.random() < 0.5
            else (lk.kron(b, a), np.kron(y, x))
        )

    def trace(self, rows, cols, depth):
        (a, x), (b, y) = self.affine(k := self.size(), k, depth), self.given(rows, cols)
        return lk.trace(a) * b, np.trace(x) * y

    def blocks(self, rows, cols, depth):
        (a, x), (b, y) = self.affine(1, cols - 1, depth), self.affine(rows - 1, 1, depth)
        return lk.blockdiag(a, b), linalg.block_diag(x, y)

    def he(self, rows, cols, depth):
        a, x = self.affine(rows, cols, depth)
        return lk.He(a) - 2 * lk.I, x + x.conj().T - 2 * np.eye(rows)

    def stars(self, rows, cols, depth):
        a, x = self.affine(rows - 1, 1, depth)
        return lk.block([[lk.I, a], ["*", 0]]), np.block(
            [[np.eye(rows - 1), x], [x.conj().T, np.zeros((1, 1))]]
        )
