"""`lmikit design` and its files."""

import json
from pathlib import Path

import pytest

import filters

TEXT = filters.example_files()["norm_bounded_continuous"].read_text(encoding="utf-8")


def test_prints_the_filter_and_the_table(run):
    result = run("design", "norm_bounded_continuous")
    assert result.exit_code == 0
    assert all(word in result.stdout for word in ("A = [", "proved bound", "worst found", "2.5251"))


def test_json_and_out_hold_the_same(run):
    Path("d.toml").write_text(run("examples", "norm_bounded_continuous").stdout)
    printed = json.loads(run("design", "d.toml", "--json", "--out", "f.json").stdout)
    assert printed == json.loads(Path("f.json").read_text())
    assert printed["bounds"]["h2"] ** 2 == pytest.approx(2.525118, rel=1e-4)
    assert printed["verification"]["passed"] and printed["format"] == 1


@pytest.mark.parametrize(
    ("old", "new", "code", "phrase"),
    [
        ("hinf = 8", "hinf = 0.01", 1, "hinf=0.01"),
        ("hinf = 8", "hinff = 8", 2, 'mean "hinf"'),
        ("hinf = 8", "hinf = ", 2, "line 6"),
        ("hinf = 8", "hinf = [1, 2]", 2, "one positive number"),
        ("hinf = 8", "limits = 3", 2, "limits"),
        ("B2 =", "B_2 =", 2, 'mean "B2"'),
        ("H1 =", "# H1 =", 2, 'lacks the key "H1"'),
        ("format = 1", "format = 2", 2, "newer lmikit"),
        ("format = 1", "", 2, "no format key"),
        ("Strip(-7, -0.5)", "Strip(-1, -0.5)", 2, "outside the region"),
        ("Strip(-7, -0.5)", "Strip(20, 30)", 2, "empty"),
        ("Strip(-7, -0.5)", "Strip(-7)", 2, "left, right"),
        ("Strip(-7, -0.5)", "open('x', 'w')", 2, "no region"),
        ("dt = 0", "dt = 'none'", 2, "dt is not readable"),
    ],
)
def test_a_failure_has_its_exit_code_and_keeps_the_old_output(run, old, new, code, phrase):
    Path("d.toml").write_text(TEXT.replace(old, new, 1), encoding="utf-8")
    Path("f.json").write_text("precious")
    result = run("design", "d.toml", "--out", "f.json")
    assert (result.exit_code, phrase in result.stderr) == (code, True), result.stderr
    assert Path("f.json").read_text() == "precious"
    assert sorted(path.name for path in Path().iterdir()) == ["d.toml", "f.json"]


def test_unusable_paths(run):
    assert "Cannot read" in run("design", "absent.toml").stderr
    assert "Cannot write" in run("design", "observer", "--out", "absent/f.json").stderr
    Path("d.toml").write_text(TEXT, encoding="utf-8")
    assert run("design", "d.toml", "--out", "d.toml").exit_code == 2


def test_a_write_that_fails_midway_keeps_the_old_file(run, monkeypatch):
    def full_disk(path, payload):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    Path("f.json").write_text("precious")
    monkeypatch.setattr(Path, "write_bytes", full_disk)
    assert run("design", "observer", "--out", "f.json").exit_code == 2
    assert [path.read_text() for path in Path().iterdir()] == ["precious"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_files_as_windows_saves_them(run, encoding):
    Path("d.toml").write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    assert "2.5251" in run("design", "d.toml").stdout
