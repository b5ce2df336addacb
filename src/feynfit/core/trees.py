"""SymPy expressions as nested lists for JSON. Reading one builds it and runs nothing."""

import math
from functools import cache
from typing import Any

import sympy
from sympy.core.function import Application
from sympy.functions.elementary.piecewise import ExprCondPair

_CONSTANTS = ("pi", "E", "EulerGamma", "Catalan", "GoldenRatio", "I", "oo", "zoo", "nan")


def to_tree(node: Any) -> Any:
    """An integer or a decimal is itself. Anything else is a list: its kind, then its parts."""
    if node.is_Symbol:
        return ["Symbol", node.name]
    if node.is_Integer:
        return int(node)
    if node.is_Rational:
        return ["Rational", int(node.p), int(node.q)]
    if node.is_Float and math.isfinite(node):
        return float(node)
    if not node.args:
        return ["Constant", str(node)]
    return [type(node).__name__, *map(to_tree, node.args)]


def from_tree(tree: Any) -> Any:
    """Undo `to_tree`, or raise a ValueError or TypeError."""
    match tree:
        case int() if not isinstance(tree, bool):
            return sympy.Integer(tree)
        case float():
            return sympy.Float(tree, precision=53)
        case ["Symbol", str(name)]:
            return sympy.Symbol(name)
        case ["Rational", int(above), int(below)] if below:
            return sympy.Rational(above, below)
        case ["Constant", str(name)] if name in _constants():
            return _constants()[name]
        case [str(kind), *parts] if parts and kind in _kinds():
            # Unevaluated, the formula keeps the very form that it was saved in.
            options = {} if kind in ("ExprCondPair", "Tuple") else {"evaluate": False}
            return _kinds()[kind](*map(from_tree, parts), **options)
    raise ValueError(f"{tree!r:.40} is no part of a formula")


@cache
def _constants() -> dict[str, Any]:
    values = [*(getattr(sympy, name) for name in _CONSTANTS), -sympy.oo, sympy.true, sympy.false]
    return {str(value): value for value in values}


@cache
def _kinds() -> dict[str, Any]:
    functions = [
        kind
        for kind in vars(sympy.functions).values()
        if isinstance(kind, type) and issubclass(kind, Application)
    ]
    conditions = [sympy.Lt, sympy.Le, sympy.Gt, sympy.Ge, sympy.Eq, sympy.Ne, sympy.And, sympy.Or]
    structure = [sympy.Add, sympy.Mul, sympy.Pow, sympy.Mod, sympy.Tuple, ExprCondPair]
    return {kind.__name__: kind for kind in (*functions, *conditions, *structure)}
