"""Names stay text: in the notation, in LaTeX and in saved files."""

import re
import shutil
import subprocess

import numpy as np
import pytest

import lmikit as lk

NAMES = [
    r"\end{aligned}", r"\input{x}", r"x\\y", r"A_{\end{aligned}}", r"P(\par)", r"\text{\bye}", "x_{a_}",
    "x_{a^b^c}", "a}b{", "50% off", "$x$", "a & b", "#1", "γ bound", "H∞ ≤ Γ", "Λ(θ) < 1", "a−b", "A′",
    "f(x) (y)", "1) first", "for all", "minimize", "I", r"\bar{A}_d", r"\mathcal{P}", "é", "~^_",
]  # fmt: skip


def problem_with(name):
    x = lk.Symmetric(name, 2)
    return lk.Problem({name: x > 0, "other": x < lk.Data("c")})


@pytest.mark.parametrize("name", NAMES)
def test_a_name_is_read_back(name):
    problem = problem_with(name)
    for found in (lk.parse(problem.to_text()), lk.parse_latex(problem.latex())):
        assert list(found.unknowns) == [name] and list(found.constraints) == [name, "other"]
        assert lk.compare(found, problem)


@pytest.mark.parametrize("name", NAMES)
def test_a_name_brings_no_command_into_the_latex(name):
    body = re.sub(r"(?m)^%.*", "", problem_with(name).latex())
    assert body.count(r"\end") == 1 and body.count("\\\\\n") == body.count("\\\\") == 2
    assert not re.search(r"\\(input|par|bye)|(?<!\\)[%$#]|[γΓΛθ∞≤]", body)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_pdflatex_sets_every_name(tmp_path):
    # The typographic minus and prime stay as they are, and need a Unicode engine.
    body = "\n".join(rf"\[{problem_with(name).latex()}\]" for name in NAMES if name not in "a−b A′")
    start = r"\documentclass{article}\usepackage{amsmath,amssymb}\begin{document}"
    (tmp_path / "a.tex").write_text(start + body + r"\end{document}", encoding="utf-8")
    run = subprocess.run(["pdflatex", "-halt-on-error", "a.tex"], cwd=tmp_path, capture_output=True)
    assert run.returncode == 0, run.stdout[-600:]


@pytest.mark.parametrize("name", ["a\nb", "a`b", "a\rb", "a\tb"])
def test_a_name_that_cannot_be_written_is_refused_there(name):
    x = lk.Scalar("x")
    for problem in (lk.Problem([lk.Scalar(name) > 0]), lk.Problem({name: x > 0})):
        assert problem.solve().ok
        for write in (problem.to_text, problem.latex):
            with pytest.raises(lk.ModelError, match="Rename it"):
                write()


def test_names_that_latex_would_set_alike_are_told_apart():
    latex = lk.Problem([lk.Scalar("a b") > lk.Scalar("a-b")]).latex()
    left, right = re.search(r"& (\S+) > (\S+)\n", latex).groups()
    assert left != right


@pytest.mark.parametrize("suffix", ["npz", "mat"])
def test_unknowns_named_like_keywords_of_numpy_are_saved(run, tmp_path, suffix):
    (tmp_path / "a.lmi").write_text(
        "index i, j: 2; find file, allow_pickle: scalar, Z[i,j]: 1 x 3\n"
        "file = 1; allow_pickle = 2; Z[i,j] = [i, j, 5]"
    )
    assert run("solve", "a.lmi", "--out", f"x.{suffix}").exit_code == 0
    found = lk.load_data(f"x.{suffix}")
    assert (found["file"], found["allow_pickle"]) == (1, 2)
    assert np.array(found["Z"]).tolist() == [[[[i, j, 5]] for j in (0, 1)] for i in (0, 1)]
