"""Small theorems that tests of several packages use."""

import numpy as np

import lmikit as lk
from lmikit.language.functions import He, I

SAMPLE = """\
size n, m, p
given A: n x n, B: n x m, C: p x n, D: p x m
find P: symmetric n, gamma: scalar
minimize gamma
positive: P > 0
gain: [ A'P + P A,  P B,       C'
        *,          -gamma I,  D'
        *,          *,         -gamma I ] < 0
"""


def marginal(A):
    X = lk.Symmetric("X", len(A))
    return lk.Problem([X >= I, He(X @ np.array(A, float)) <= 0])


def laplacian(count, seed):
    weights = np.random.default_rng(seed).uniform(0.1, 1, (count, count))
    np.fill_diagonal(weights, 0)
    return weights - np.diag(weights.sum(axis=1))


def turned(A, seed=0):
    Q = np.linalg.qr(np.random.default_rng(seed).standard_normal(np.shape(A)))[0]
    return Q @ np.array(A) @ Q.T
