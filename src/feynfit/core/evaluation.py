"""Computes a SymPy expression on columns by walking its tree, so that no name is run as code."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np
import sympy

from feynfit.core.arrays import Floats

_FUNCTIONS: dict[Any, np.ufunc] = {
    sympy.Abs: np.abs,
    sympy.sign: np.sign,
    sympy.exp: np.exp,
    sympy.log: np.log,
    sympy.sin: np.sin,
    sympy.cos: np.cos,
    sympy.tan: np.tan,
    sympy.tanh: np.tanh,
    sympy.asin: np.arcsin,
    sympy.acos: np.arccos,
    sympy.atan: np.arctan,
}


def evaluate(
    expression: sympy.Expr, columns: Mapping[str, Floats | float], shape: int | tuple[int, ...]
) -> Floats:
    """Return one value a row: NaN where the expression is not real, and no NumPy warning."""
    with np.errstate(all="ignore"):
        return np.array(np.broadcast_to(_value(expression, columns), shape), dtype=np.float64)


def _value(node: Any, columns: Mapping[str, Floats | float]) -> Any:
    if node.is_Symbol:
        return np.asarray(columns[node.name])
    if node.is_Atom:
        return _real(complex(node))
    if node.is_Add:
        return reduce(np.add, (_value(term, columns) for term in node.args))
    if node.is_Mul:
        product = np.float64(1)
        for factor in node.args:
            if factor.is_Pow and factor.exp == -1:
                product = product / _value(factor.base, columns)
            else:
                product = product * _value(factor, columns)
        return product
    if node.is_Pow:
        return _value(node.base, columns) ** _value(node.exp, columns)
    if node.func in _FUNCTIONS and len(node.args) == 1:
        return _FUNCTIONS[node.func](_value(node.args[0], columns))
    return _special(node, columns)


def _special(node: Any, columns: Mapping[str, Floats | float]) -> Any:
    """Hand a rarer function to SciPy, with stand-ins for the user's names."""
    stand_ins = {symbol: sympy.Dummy() for symbol in node.free_symbols}
    function = sympy.lambdify(
        list(stand_ins.values()), node.xreplace(stand_ins), ["scipy", "numpy"]
    )
    return _real(function(*(np.asarray(columns[symbol.name]) for symbol in stand_ins)))


def _real(values: Any) -> Any:
    return np.where(np.imag(values) == 0, np.real(values), np.nan)
