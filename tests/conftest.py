from collections import Counter, defaultdict
from dataclasses import replace

import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

import lmikit as lk
from lmikit import He, I, block
from lmikit.backends.choose import choose_backend
from lmikit.cli.main import main

settings.register_profile(
    "quick", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


def pytest_addoption(parser):
    parser.addoption(
        "--long",
        action="store_true",
        help="draw 20 times as many cases for each property, and run the slow tests",
    )


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--long"):
        items[:] = [item for item in items if not item.get_closest_marker("long")]


@pytest.fixture
def examples(request):
    """Return the number of draws for a theorem, given the quick profile's."""
    return lambda count: count * (20 if request.config.getoption("--long") else 1)


@pytest.fixture(scope="session")
def bounded_real():
    n, m, p = lk.dims("n m p")
    A, B, C, D = lk.Data("A", n, n), lk.Data("B", n, m), lk.Data("C", p, n), lk.Data("D", p, m)
    P, gamma = lk.Symmetric("P", n), lk.Scalar("gamma")
    gain = block([[He(P @ A), P @ B, C.T], ["*", -gamma * I, D.T], ["*", "*", -gamma * I]])
    return lk.Problem({"positive": P > 0, "gain": gain < 0}, minimize=gamma)


@pytest.fixture
def with_time_limit():
    class Rushed(lk.Backend):
        def __init__(self, name, seconds):
            self.inner, self.seconds = choose_backend(name, None), seconds

        def solve(self, form, settings):
            return self.inner.solve(form, replace(settings, time_limit=self.seconds))

    return Rushed


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run the command in an empty folder. A traceback fails the test."""
    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(main, words, catch_exceptions=False)


def pytest_terminal_summary(terminalreporter):
    """Print the counts of outcomes, such as those that docs/status.md gives."""
    totals = defaultdict(Counter)
    for report in terminalreporter.stats.get("passed", []):
        for title, outcomes in report.user_properties:
            totals[title] += Counter(outcomes)
    for title, total in totals.items():
        terminalreporter.write_line(f"{title}: {dict(total)}")
