"""What `latex` writes is read back as the same problem, and pdflatex sets it."""

import re
import shutil
import subprocess
from pathlib import Path
from runpy import run_path

import pytest
from expressions import Twins

import filters
import lmikit as lk
from filters import Disk, NormBounded, Plant, Polytope, Sector
from filters.model import Specification
from filters.theorems.papers import finite_frequency, norm_bounded
from lmikit import gallery

STATEMENTS = run_path(str(Path(__file__).parents[4] / "docs" / "typeset.py"))["STATEMENTS"]
THEOREMS = {name: gallery.load(name).problem for name in gallery.names()} | STATEMENTS
THEOREMS |= {
    f"{use} {band}": theorem
    for band in ("EF", "LF", "MF", "HF")
    for use, theorem in [
        ("design", finite_frequency.theorem(Specification("hinf"), band)),
        ("analysis", finite_frequency.analysis_theorem(band)),
    ]
}
THEOREMS["sector"] = norm_bounded.theorem(
    Specification("h2", region=Disk(-1 / 3, 1e-7) & Sector(0.7)), discrete=False
)
THEOREMS["odd names"] = lk.parse("""
    size n, n_u, T, N; index k: N
    given `I`, B0, B_0, `my gain`, `\\hat{A}_{cl}`, γ: n x n, e, j: scalar, K[k], K1: n x n_u
    find Pbar: hermitian n, eps: scalar
    `min`: He(Pbar (`I` + B0 + B_0 + `my gain` + `\\hat{A}_{cl}` + 2i γ)) + exp(e) j^T I < 0
    `a_b & 50%`: K[k]'Pbar K[k] + K[0]'Pbar K[0] + K1'K1 <= (k + 1) eps I for k > 0
""")


@pytest.mark.parametrize("name", THEOREMS)
def test_a_theorem_survives_latex_and_back(name):
    problem = THEOREMS[name]
    back = lk.parse_latex(problem.latex())
    assert lk.compare(back, problem) and set(back.inputs) == set(problem.inputs)
    assert {name: each.declaration for name, each in (back.given | back.unknowns).items()} == {
        name: each.declaration for name, each in (problem.given | problem.unknowns).items()
    }


def composed():
    """Return the problems that `auto` solves, or checks at a point, for each kind of plant."""
    found, solve, check = [], lk.Problem._compile, lk.Problem.solution_at
    plants = [
        Plant(-1, [1, 0], 1, [0, 1], 1),
        Plant(0.5, [1, 0], 1, [0, 1], 1, dt=1, uncertainty=NormBounded(0.2, 0, 1)),
        Polytope([Plant(a, [1, 0], 1, [0, 1], 1) for a in (-1, -2)]),
    ]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            lk.Problem, "_compile", lambda *args: (found.append(args[0]), solve(*args))[1]
        )
        patch.setattr(
            lk.Problem,
            "solution_at",
            lambda *args, **named: (found.append(args[0]), check(*args, **named))[1],
        )
        for plant in plants:
            filters.design(plant, hinf=5, region=Disk(0, 0.9) if plant.dt else Disk(-3, 2.9))
    return list({problem.to_text(): problem for problem in found}.values())


def test_the_composed_theorems_survive_too():
    problems = composed()
    assert len(problems) >= 5
    for problem in problems:
        assert lk.compare(lk.parse_latex(problem.latex()), problem)


@pytest.mark.parametrize("seed", range(30))
def test_a_random_expression_keeps_its_value(seed):
    twins = Twins(seed, complex=bool(seed % 2))
    expression, value = twins.affine(2, 3, 3)
    back = lk.parse_latex(lk.Problem([expression == value]).latex())
    assert lk.compare(back.constraints["c1"].left, expression)


def test_theorems_that_share_a_manuscript_keep_their_own_declarations():
    body = "\n".join(
        rf"\begin{{equation}}\label{{{name}}} {problem.latex()} \end{{equation}}"
        for name, problem in list(THEOREMS.items())[:17:2]
    )
    for name, problem in list(THEOREMS.items())[:17:2]:
        assert lk.compare(lk.parse_latex(body, label=name), problem), name


def test_the_declarations_may_come_apart_from_the_display(bounded_real):
    latex = bounded_real.latex()
    declare = "\n".join(re.findall("% lmikit: (.*)", latex))
    for source in (latex, re.sub("%.*", "", latex)):
        assert lk.compare(lk.parse_latex(source, declare), bounded_real)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_pdflatex_sets_every_theorem(tmp_path):
    displays = "\n".join(f"\\[\n{each.latex()}\n\\]" for each in [*THEOREMS.values(), *composed()])
    preamble = r"\documentclass{article}\usepackage{amsmath,amssymb}\begin{document}"
    (tmp_path / "all.tex").write_text(f"{preamble}\n{displays}\n\\end{{document}}", "utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "all.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-600:]


def test_the_side_conditions_of_a_derivation_are_set():
    A, B, C = lk.Data("A", 3, 3), lk.Data("B", 3, 1), lk.Data("C", 2, 3)
    X, F, Y = lk.Symmetric("X", 3), lk.Matrix("F", 1, 2), lk.Matrix("Y", 1, 3)
    problem = lk.substitute(lk.Problem([lk.He((A + B @ F @ C) @ X) < 0, X > 0]), {F @ C @ X: Y})
    for latex in (problem.latex(), problem.constraints["c1"].latex()):
        assert "assuming Y = F @ C @ X can be solved for the old unknown" in latex
    with pytest.warns(UserWarning, match="assuming Y"):
        assert lk.compare(lk.parse_latex(problem.latex()), problem)
    assert (
        lk.schur_complement(lk.block([[A + A.T, B], ["*", Y @ B]]) > 0).latex().endswith("Y B > 0")
    )


def test_fractions_and_selectors_are_set_as_in_a_paper():
    problem = lk.parse(
        "given h: scalar; selectors e1, e2, e3: 2; find P: symmetric 2\n"
        "h^2/4 e3'P e3 + e1'P e1 < e2'P e2"
    )
    assert r"\frac{h^2}{4}" in problem.latex()
    assert re.findall(r"e_\{(\d)\} :=", problem.latex()) == ["1", "2", "3"]
