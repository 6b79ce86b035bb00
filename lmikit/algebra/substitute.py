"""Replace symbols and products in an expression."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial, reduce
from operator import matmul
from typing import Any

import sympy

from lmikit.algebra.expand import Expander, spans
from lmikit.algebra.words import Atom, Form, Word
from lmikit.errors import ModelError
from lmikit.language import Expr, Symbol
from lmikit.language.families import reindexed
from lmikit.language.parameters import Parameter, dot, one_step_on
from lmikit.language.simplex import Interval
from lmikit.printing.text import code


def map_symbols(expression: Expr, change: Callable[[Symbol], Expr]) -> Expr:
    """Return the expression as it was written, with each symbol changed to one of its shape."""
    done: dict[Expr, Expr] = {}

    def visit(node: Expr) -> Expr:
        if node.names and node not in done:
            args = tuple(map(visit, node.args))
            done[node] = change(node) if isinstance(node, Symbol) else replace(node, args=args)
        return done.get(node, node)

    return visit(expression)


def replace_in(expression: Expr, old: Expr, new: Expr) -> Expr:
    """Return the expression with a symbol or a product replaced, its transposes included.

    It is the same object if `old` does not occur.
    """
    if not old.names <= expression.names:
        return expression
    if isinstance(old, Symbol):
        return map_symbols(expression, partial(_replaced, old, new))
    expander = Expander()
    pattern, image, form = expander.form(old), expander.form(new), expander.form(expression)
    if len(pattern.terms) != 1:
        raise ModelError(f"Only a symbol or one product can be replaced, and {code(old)} is a sum.")
    ((word, factor),) = pattern.terms.items()
    if word:
        rules = [
            (pattern, image),
            *((pattern.transpose(c), image.transpose(c)) for c in (True, False)),
        ]
        changed = _rewritten(form, rules)
    else:
        value = expander.coefficient(image)
        changed = Form(form.shape, [(w, k.subs(factor, value)) for w, k in form.terms.items()])
    if changed == form:
        return expression
    return expander.blocks(changed, spans(0, expression), spans(1, expression))


def _replaced(old: Symbol, new: Expr, symbol: Symbol) -> Expr:
    """Return what stands for a symbol: with its subscripts, its mark, and new ends of its intervals."""
    if symbol.name != old.name:
        over = tuple(_with_ends(domain, old, new) for domain in symbol.over)
        return symbol if over == symbol.over else symbol.variant(over=over)
    if len(old.indices) != len(old.at) or not old.indices >= set(old.at):
        raise ModelError(
            f"A family is replaced as a whole. Write {code(old)} with its own indices."
        )
    if old.at:
        new = reindexed(new, dict(zip(old.at, symbol.at, strict=True)))
    elif isinstance(new, Symbol) and old.per and new.per and not new.at:
        new = new[symbol.at]
    return {"": lambda same: same, "dot": dot, "next": one_step_on}[symbol.mark](new)


def _with_ends(domain: Any, old: Symbol, new: Expr) -> Any:
    if not isinstance(domain, Interval):
        return domain
    low, high, *rate = (replace_in(end, old, new) for end in domain.ends)
    return Parameter(domain.name, low, high, rate=rate[0] if rate else None).over[0]


def _rewritten(form: Form, rules: list[tuple[Form, Form]]) -> Form:
    parts = (
        _rewrite_word(word, part, form.shape[0], rules)
        for word, value in form.terms.items()
        for part in sympy.Add.make_args(value)
    )
    return Form(form.shape, [term for part in parts for term in part.terms.items()])


def _rewrite_word(
    word: Word, value: sympy.Expr, rows: object, rules: list[tuple[Form, Form]]
) -> Form:
    factors, at = [Form((rows, rows), [((), 1)])], 0
    while at < len(word):
        for pattern, image in rules:
            ((wanted, factor),) = pattern.terms.items()
            if word[at : at + len(wanted)] == wanted and factor.free_symbols <= value.free_symbols:
                factors.append(image)
                at, value = at + len(wanted), value / factor
                break
        else:
            factors.append(_rewrite_inside(word[at], rules))
            at += 1
    return reduce(matmul, factors).times(value)


def _rewrite_inside(atom: Atom, rules: list[tuple[Form, Form]]) -> Form:
    if atom.kind == "kron":
        return Form.kron(*(_rewritten(side, rules) for side in atom.key))
    return _rewritten(atom.key, rules).inverse() if atom.kind == "inverse" else Form.of(atom)
