"""Work in several threads leaves the settings of the process as they were."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from flint import ctx
from scipy.io import savemat

import lmikit as lk
from lmikit import memory, oracles


def test_readers_oracles_and_solves_restore_every_setting(tmp_path):
    savemat(path := tmp_path / "a.mat", {"A": np.eye(3), "B": np.ones((3, 1))})
    # A triple pole takes the oracle to ball arithmetic.
    triple = [[0, 1, 0], [0, 0, 1], [-1, -3, -3]]
    problem = lk.parse("given A: 3 x 3; find t: scalar; minimize t; He(expm(A)) <= t I")

    def work(_):
        for _ in range(10):
            assert oracles.stability_margin(triple) == pytest.approx(1, rel=1e-8)
            data = lk.load_data(path, ["A"])
        return problem.solve(data).value

    work(0)
    before = list(warnings.filters), ctx.prec
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(work, range(16))) == pytest.approx([2 * np.e] * 16)
    assert (list(warnings.filters), ctx.prec) == before


def test_a_solver_is_silenced_in_its_own_thread_alone():
    heard = []

    def warn(text):
        try:
            warnings.warn(text, stacklevel=1)
        except UserWarning:
            heard.append(text)

    class Noisy(lk.Backend):
        def solve(self, form, settings):
            warn("the solver")
            (other := threading.Thread(target=warn, args=["the user"])).start()
            other.join()
            return lk.Answer("no answer")

    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        lk.parse("find x: scalar; minimize x; x >= 1").solve(solver=Noisy())
    assert set(heard) == {"the user"}


def test_the_memory_cap_of_either_version_of_control_groups_counts(monkeypatch):
    for cap in ("memory.max", "memory.limit_in_bytes"):
        monkeypatch.setattr(
            Path, "read_text", lambda path, cap=cap: "2000" if path.name == cap else "max"
        )
        assert memory.default_limit() == 1000
