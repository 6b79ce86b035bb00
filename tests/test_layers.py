"""Imports run one way."""

import ast
import importlib
import re
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
LAYERS = [
    ["errors", "budget", "caching", "memory", "process", "printing"],
    ["language", "timebase", "files"],
    ["algebra", "regions", "lemmas"],
    ["evidence"],
    ["compiler", "oracles"],
    ["backends"],
    ["rational"],
    ["refinement"],
    ["proofs"],
    ["solving"],
    ["problem"],
    ["searches", "derive"],
    ["formats", "testing", "cli"],
    ["gallery"],
    ["__init__", "__main__"],
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}
ROOMS = [
    "errors",
    "model",
    "numerics",
    "sampled",
    "theorems",
    "proposing",
    "bounds",
    "designing",
    "plots",
    "io",
    "cli",
    "testing",
    "__init__",
]
PUBLIC = [
    "lmikit",
    *(
        f"lmikit.{name}"
        for name in (
            "regions",
            "lemmas",
            "oracles",
            "timebase",
            "printing",
            "formats",
            "testing",
            "gallery",
            "cli",
        )
    ),
]


def imports(path):
    """Yield (module, name) for each import that runs, those inside functions included."""
    stack = [ast.parse(path.read_text(encoding="utf-8"))]
    while stack:
        node = stack.pop()
        if isinstance(node, ast.ImportFrom):
            yield from ((node.module, alias.name) for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from ((alias.name, None) for alias in node.names)
        elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
            stack += ast.iter_child_nodes(node)


MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): list(imports(path))
    for package in ("lmikit", "filters")
    for path in (ROOT / package).rglob("*.py")
}


def test_lmikit_imports_only_lower_layers():
    for module, found in MODULES.items():
        for target, _ in found if module.startswith("lmikit.") else ():
            assert not target.startswith("filters"), module
            assert target != "picos" or module == "lmikit.backends.picos"
            if target.startswith("lmikit") and module != "lmikit.__init__":
                assert LEVEL[f"{target}.__init__".split(".")[1]] <= LEVEL[module.split(".")[1]], (
                    module,
                    target,
                )


def test_filters_uses_public_names_alone():
    for module, found in MODULES.items():
        for target, name in found if module.startswith("filters.") else ():
            if target.startswith("lmikit"):
                assert target in PUBLIC, (module, target)
                assert name is None or name in importlib.import_module(target).__all__, (
                    module,
                    name,
                )
            assert not (module.startswith("filters.sampled") and "theorems" in target), module


def test_filters_imports_only_lower_rooms():
    for module, found in MODULES.items():
        for target, name in found if module.startswith("filters.") else ():
            if target.startswith("filters"):
                room = f"{target}.{name}".split(".")[1]
                assert ROOMS.index(room) <= ROOMS.index(module.split(".")[1]), (module, target)


def test_only_the_model_asks_what_kind_a_plant_is():
    for path in (ROOT / "filters").rglob("*.py"):
        if "model" not in path.parts:
            source = path.read_text(encoding="utf-8")
            assert not re.search(r"isinstance\(.*(Plant|Polytope|Kind)\b", source), path


def test_no_import_cycles():
    graph = {
        module: {
            option
            for target, name in found
            for option in (
                target,
                f"{target}.{name}",
                f"{target}.__init__" * (f"{target}.{name}" not in MODULES),
            )
            if option in MODULES and option != module
        }
        for module, found in MODULES.items()
    }
    assert len(list(TopologicalSorter(graph).static_order())) == len(MODULES)


@pytest.mark.parametrize("package", ["lmikit", "filters"])
def test_every_export_exists_and_is_typed(package):
    module = importlib.import_module(package)
    assert all(hasattr(module, name) for name in module.__all__)
    assert (Path(module.__file__).parent / "py.typed").exists()


def test_the_checker_imports_no_compiler_or_solver():
    allowed = ("lmikit.evidence", "lmikit.language", "lmikit.algebra", "lmikit.caching")
    for module, found in MODULES.items():
        for target, _ in found if module.startswith("lmikit.evidence") else ():
            is_standard = target.split(".")[0] in sys.stdlib_module_names
            assert is_standard or target in ("numpy", "flint") or target.startswith(allowed), module
