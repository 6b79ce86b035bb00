"""The public interface as plain data. `python tests/interface.py` prints it, to pin a release."""

import dataclasses
import importlib
import inspect
import json

import click

MODULES = [
    "lmikit", "lmikit.regions", "lmikit.lemmas", "lmikit.oracles", "lmikit.timebase", "lmikit.formats",
    "lmikit.printing", "lmikit.testing", "lmikit.cli", "filters", "filters.testing",
]  # fmt: skip
KINDS = ["/", "", "*", "keyword ", "**"]


def returned_classes():
    """Return the classes that are not exported, but that public functions return."""
    import filters
    import lmikit as lk

    x, P = lk.Scalar("x"), lk.Symmetric("P", 1, over=lk.Simplex("alpha", 2))
    problem = lk.Problem([x > 0, P > 0])
    solution = problem.solve()
    checks = filters.verify(filters.Plant(A=-1, B=1, C=1), filters.Filter(-1, 0, 0)).checks
    results = {
        "Problem.check()": problem.check(dict(solution)),
        "Problem.size()": problem.size(),
        "Solution.certify()": solution.certify(),
        "Solution.explain()": solution.explain(),
        "Solution[P]": solution["P"],
        "SearchResult.best": lk.sweep(lk.Problem([x > lk.Data("c")]), over={"c": [0]}).best,
        "compare()": lk.compare(x, x),
        "Verification.checks[0]": checks[0],
    }
    return {name: type(result) for name, result in results.items()}


def parameters(function):
    """Return each parameter's name, marked with its kind, and with "=default" if it has one."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [
        KINDS[p.kind] + p.name + (f"={p.default!r}" if p.default is not p.empty else "")
        for p in found
    ]


def is_ours(value):
    return getattr(value, "__module__", "").split(".")[0] in ("lmikit", "filters")


def members(name, kind):
    fields = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    found = {f"{name}.{field}": [] for field in fields if field[0] != "_"}
    for base in filter(is_ours, reversed(kind.__mro__)):
        for member in vars(base):
            value = getattr(kind, member, None)
            is_operator = member.endswith("__") and inspect.isfunction(value) and is_ours(value)
            if member[0] != "_" or (is_operator and "init" not in member and "attr" not in member):
                found[f"{name}.{member}"] = parameters(value) if inspect.isroutine(value) else []
    return found


def functions():
    """Return the parameters of every public name, and of every public member of a class."""
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = parameters(value) if is_ours(value) else []
            if inspect.isclass(value) and is_ours(value):
                found |= members(path, value)
    for name, kind in returned_classes().items():
        found |= members(name, kind)
    return found


def commands():
    """Return each command's arguments and flags."""
    from lmikit.cli.main import main

    context = click.Context(main)
    named = {name: main.get_command(context, name) for name in main.list_commands(context)}
    return {
        name: [
            f"{'/'.join(p.opts)}:{p.type.name}" + " required" * p.required + " many" * p.multiple
            for p in command.params
        ]
        for name, command in {"lmikit": main, **named}.items()
    }


if __name__ == "__main__":
    lines = [json.dumps({name: value})[1:-1] for name, value in functions().items()]
    print(
        '{"commands":', json.dumps(commands()), ',\n"functions": {\n' + ",\n".join(lines) + "\n}}"
    )
