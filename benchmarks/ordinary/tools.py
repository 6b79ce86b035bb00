"""One small modelling interface for lmikit and for CVXPY, so that both get the same numbers and formulas.

CVXPY has no strict inequality. With an objective it gets the non-strict one. In a feasibility problem, all
of which are homogeneous, X > 0 becomes X >= I, which is equivalent.
"""

import numpy as np


class Lmikit:
    def __init__(self):
        import lmikit

        self.lk, self.values = lmikit, {}

    def data(self, **named):
        out = []
        for name, v in named.items():
            self.values[name] = v
            out.append(self.lk.Data(name, *np.shape(v)))
        return out

    def sym(self, name, n):
        return self.lk.Symmetric(name, n)

    def mat(self, name, r, c):
        return self.lk.Matrix(name, r, c)

    def scalar(self, name):
        return self.lk.Scalar(name)

    def block(self, rows):
        return self.lk.block(rows)

    def He(self, X):
        return self.lk.He(X)

    def tr(self, X):
        return self.lk.trace(X)

    def logdet(self, X):
        return self.lk.logdet(X)

    def pos(self, X):
        return X > 0

    def neg(self, X):
        return X < 0

    def psd(self, X):
        return X >= 0

    def problem(self, cons, **goal):
        return self.lk.Problem(cons, **goal), self.values


class Cvxpy:
    def __init__(self):
        import cvxpy

        self.cp = cvxpy

    def data(self, **named):
        return list(named.values())

    def sym(self, name, n):
        return self.cp.Variable((n, n), symmetric=True, name=name)

    def mat(self, name, r, c):
        return self.cp.Variable((r, c), name=name)

    def scalar(self, name):
        return self.cp.Variable(name=name)

    def block(self, rows):
        return self.cp.bmat(
            [
                [rows[j][i].T if isinstance(b, str) else b for j, b in enumerate(row)]
                for i, row in enumerate(rows)
            ]
        )

    def He(self, X):
        return X + X.T

    def tr(self, X):
        return self.cp.trace(X)

    def logdet(self, X):
        return self.cp.log_det(X)

    def pos(self, X):
        return (X, 1)

    def neg(self, X):
        return (-X, 1)

    def psd(self, X):
        return (X, 0)

    def problem(self, cons, minimize=None, maximize=None):
        cp, margin = self.cp, float(minimize is None and maximize is None)
        cons = [
            c[0] >> margin * c[1] * np.eye(c[0].shape[0]) if isinstance(c, tuple) else c
            for c in cons
        ]
        goal = (
            cp.Maximize(maximize)
            if maximize is not None
            else cp.Minimize(0 if minimize is None else minimize)
        )
        return cp.Problem(goal, cons)
