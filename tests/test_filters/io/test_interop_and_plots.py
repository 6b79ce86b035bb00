"""python-control, SciPy, plots and the HTML page."""

import subprocess
import sys
from pathlib import Path

import control
import numpy as np
import pytest
from matplotlib.figure import Figure
from plants import example
from scipy import signal

import filters
import lmikit as lk

A, B = [[-1, 2], [0, -3]], [[1, 0, 2], [0, 1, 3]]
C, D = [[1, 0], [0, 1], [1, 1]], [[0, 0, 4], [5, 0, 0], [0, 0, 0]]


def test_channels_by_name_or_by_index():
    named = control.ss(
        A, B, C, D, 0.1, inputs=["gust", "load", "noise"], outputs=["gauge", "speed", "sum"]
    )
    first = filters.Plant.from_statespace(named, w=["gust", "load"], v="noise", z="speed", z2="sum")
    second = filters.Plant.from_statespace(
        signal.StateSpace(A, B, C, D, dt=0.1), w=[0, 1], v=2, y=0, z=1, z2=-1
    )
    assert repr(first) == repr(second)
    assert (first.Dz.tolist(), first.D2.tolist(), first.L2.tolist(), first.dt) == (
        [[5, 0]],
        [[4]],
        [[1, 1]],
        0.1,
    )
    assert filters.Plant.from_statespace(signal.StateSpace(A, B, C, D)).dt == 0
    with pytest.raises(lk.ModelError, match='mean "gust"'):
        filters.Plant.from_statespace(named, w="gusts")
    with pytest.raises(lk.ModelError, match="dt is None"):
        filters.Plant.from_statespace(control.ss(A, B, C, D, None))


@pytest.mark.parametrize("dt", [0, 0.1])
def test_run_equals_python_controls_simulation(dt):
    f = filters.Filter(np.divide(A, 4), B, C, D, C2=[1, -1], dt=dt)
    times, y = 0.1 * np.arange(30), np.random.default_rng(0).standard_normal((30, 3))
    expected = control.forced_response(f.to_control(), times, y.T, [1, 2]).outputs.T
    assert f.run(y, times, x0=[1, 2]) == pytest.approx(expected)
    assert f.run(y, 0.1, estimate="z2").shape == (30, 1)
    assert f.to_scipy().dt == (dt or None) and np.array_equal(f.to_scipy("z2").C, f.C2)
    with pytest.raises(lk.ModelError, match="transpose"):
        f.run(y.T, 0.1)


def test_a_continuous_filter_needs_times():
    with pytest.raises(lk.ModelError, match="needs t"):
        filters.Filter(-1, 1, 1).run([1, 2, 3])


@pytest.mark.parametrize("name", ["norm_bounded_continuous", "finite_frequency_1"])
def test_plots_show_what_verification_found(name):
    result = filters.design(**example(name))
    poles, gain, *response = Figure().subplots(4)
    marked = filters.plot_poles(result, poles).lines[-1]
    assert marked.get_xdata() + 1j * marked.get_ydata() == pytest.approx(result.filter.poles)
    *curves, bound = filters.plot_gain(result, gain).lines
    low, high = bound.get_xdata()
    top = max(y for line in curves for x, y in line.get_xydata() if low <= x <= high)
    assert top == pytest.approx(result.verify().worst.hinf, rel=1e-3)
    *ratios, _ = filters.plot_response(result, response)[1].lines
    assert 0.5 * top < max(line.get_ydata()[-1] for line in ratios) < 1.1 * top


def test_the_report_is_self_contained_and_keeps_names_as_text(run):
    name = "a&b 'x'.toml" if sys.platform == "win32" else "<script>a&b.toml"
    Path(name).write_text(run("examples", "observer").stdout, encoding="utf-8")
    assert run("design", name, "--report", "r.html").exit_code == 0
    page = Path("r.html").read_text(encoding="utf-8")
    assert page.count("<img") == page.count('src="data:image/png') == 6
    assert "a&amp;b" in page and "<script" not in page and "http:" not in page


def test_a_solution_displays_names_as_text():
    x = lk.Scalar("x")
    assert "&lt;b&gt;" in lk.Problem({"<b>": x > 1}).solve()._repr_html_()


def test_importing_loads_no_extra():
    extras = {"matplotlib", "control", "hypothesis", "picos", "lark"}
    code = f"import sys, filters; print(sorted({extras} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
