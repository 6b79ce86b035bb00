"""The readers of numbers drop and round nothing in silence."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
import sympy

import lmikit as lk

SDPA = "2\n1\n2\n1 1\n0 1 1 2 -1.5\n1 1 1 1 1\n2 1 2 2 1\n"


@pytest.fixture
def file(tmp_path):
    def write(name, text):
        (path := tmp_path / name).write_text(text, encoding="utf-8")
        return path

    return write


@pytest.mark.parametrize(
    ("ending", "words"),
    [
        ("*INTEGER\n*1\n", r"section \*INTEGER"),
        ("* integer\n", r"section \*integer"),
        ("*RANK1\n*1\n", r"section \*RANK1"),
        ("*SOS2\n\n*1 2\n", r"section \*SOS2"),
        ("0 1 1 1 2 e-3\n", '"e-3" is not a number'),
        ("0 1 1 1 2 i\n", '"i" is not a number'),
        ("0 1 1 1 2*3\n", '"2\\*3" is not a number'),
        ("0 1 1 1 0\n0 1 1 1 5\n", "given before"),
    ],
)
def test_sdpa_text_that_would_change_the_problem_is_refused(file, ending, words):
    with pytest.raises(lk.ModelError, match=words):
        lk.load(file("a.dat-s", SDPA + ending))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "ending", ["*END\n", "* 2 blocks\n", "0 1 1 1 0 *zero\n", "0 1 1 1 0 entry\n"]
)
def test_sdpa_comments_are_skipped(file, ending):
    assert lk.load(file("a.dat-s", SDPA + ending)).solve().value == pytest.approx(3, rel=1e-5)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "matrix"),
    [
        ("-0.00712345678901234 + 0.0im,1.0 - 2.5im\n", [[-0.00712345678901234, 1 - 2.5j]]),
        ("1.0 + 2.0im 3.0 - 1.0e-3im\n", [[1 + 2j, 3 - 0.001j]]),
        ("1+2i,3\n-i,4e2i\n", [[1 + 2j, 3], [-1j, 400j]]),
        ("a,b\n1+2j,2j\n", [[1 + 2j, 2j]]),
        ("(1+2j)\n(3-4j)\n", [[1 + 2j], [3 - 4j]]),
        (" (1.0e+00+2.0e+00j)  (3.0e+00+-4.0e+00j)\n", [[1 + 2j, 3 - 4j]]),
        ("1,5+2,5i;3\n", [[1.5 + 2.5j, 3]]),
        ("Matrix 1 of the plant\n1 2 3\n", [[1, 2, 3]]),
    ],
)
def test_complex_numbers_in_a_table(file, text, matrix):
    assert lk.load_data(file("A.csv", text))["A"] == matrix


def test_a_shortened_quotation_is_marked(file):
    with pytest.raises(lk.ModelError, match=r'"1{60}\.\.\." is not a number'):
        lk.load_data(file("A.csv", "2,3\n" + "1" * 70 + "x,4\n"))


@pytest.mark.parametrize("first", ["pi,pi/2", "sqrt(2),x", "pi 2"])
def test_a_heading_that_could_be_a_row_gets_a_warning(file, first):
    with pytest.warns(UserWarning, match="line 1: .* is skipped as a heading"):
        lk.load_data(file("A.csv", f"{first}\n3{',' if ',' in first else ' '}4\n"))


def test_a_missing_entry_is_refused(file):
    with pytest.raises(lk.ModelError, match="no entry between"):
        lk.load_data(file("a.json", '{"A": "[1,,2]"}'))


@pytest.mark.parametrize("number", ["1e-400", "9007199254740993"])
@pytest.mark.parametrize(
    ("name", "form"),
    [
        ("c.csv", "{}"),
        ("c.csv", "title\n{}"),
        ("a.json", '{{"c": {}}}'),
        ("a.json", '{{"c": "[{}]"}}'),
        ("a.toml", "c = {}"),
        ("a.dat-s", SDPA + "0 1 1 1 {}"),
        ("a.lmi", "find x: scalar; x > {}"),
        ("a.lmi", "find x: symmetric 2; x > [{} 0; 0 1]"),
        ("a.tex", "% lmikit: find x: scalar\n x > {}"),
    ],
)
def test_a_number_that_rounding_changes_gets_a_warning(file, name, form, number):
    path = file(name, form.format(number))
    with pytest.warns(UserWarning, match="which no float equals"):
        if path.suffix in (".csv", ".json", ".toml"):
            lk.as_array(lk.load_data(path)["c"], "c")
        else:
            lk.load(path)


@pytest.mark.parametrize(
    "third", [Fraction(1, 3), sympy.Rational(1, 3), Decimal(1) / 3, np.longdouble(1) / 3]
)
def test_an_exact_number_that_is_rounded_gets_a_warning(third):
    x, c = lk.Scalar("x"), lk.Data("c")
    if third == 1 / 3:
        pytest.skip("long doubles are doubles here")
    with pytest.warns(UserWarning, match="The answer is for 0.333"):
        lk.Problem([x >= third, x <= 1 / 3])
    with pytest.warns(UserWarning, match="c has the number"):
        lk.Problem([x >= c]).compile({"c": [[third]]})


@pytest.mark.filterwarnings("error")
def test_numbers_that_floats_hold_get_no_warning():
    lk.as_array([Fraction(1, 4), Decimal("0.5"), 2**60, sympy.Rational(3, 8), 0.1], "A")


@pytest.mark.filterwarnings("error")
def test_a_fraction_in_a_sympy_formula_stays_exact():
    x = lk.Scalar("x")
    problem = lk.Problem([x >= sympy.Symbol("h") / 3])
    assert not problem.check({"x": 1 / 3}, {"h": 1})
    assert problem.check({"x": np.nextafter(1 / 3, 1)}, {"h": 1})


@pytest.mark.parametrize("row", ["'1','2'", '="1",="2"', "½,¼", "$1,$2", "TRUE,FALSE"])
def test_a_heading_that_a_spreadsheet_may_mean_as_numbers_is_reported(row, file):
    with pytest.warns(UserWarning, match="skipped as a heading"):
        lk.load_data(file("A.csv", f"{row}\n3,4\n"))


def test_a_matrix_market_file_is_not_read_as_a_table(file):
    with pytest.raises(lk.ModelError, match="Matrix Market"):
        lk.load_data(file("A.csv", "%%MatrixMarket matrix coordinate real general\n2 2 1\n1 1 5\n"))


@pytest.mark.parametrize(
    ("name", "text"), [("c.csv", f"{2**53 + 1}.0"), ("c.json", '{"c": "2^53+1"}')]
)
def test_a_whole_number_in_another_spelling_is_not_rounded_in_silence(name, text, file):
    with pytest.warns(UserWarning, match="no float equals"):
        lk.load_data(file(name, text))
