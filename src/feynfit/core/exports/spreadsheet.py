"""A formula for Excel, LibreOffice and Google Sheets. It holds cells, and never a name."""

import re
from collections.abc import Mapping
from typing import Any

import sympy
from openpyxl.utils import get_column_letter

from feynfit.core.errors import InputError
from feynfit.core.exports.code import unsupported
from feynfit.core.exports.layout import above_and_below, signed_terms

_ALIKE = "Abs sign exp sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh erf erfc gamma"
_FUNCTIONS = {name: name.upper() for name in _ALIKE.split()} | {"log": "LN", "loggamma": "GAMMALN"}
_CELL = re.compile(r"(\w+!)?(\$?[A-Za-z]{1,3}\$?[0-9]+|[^\W\d]\w*)")


def to_spreadsheet(
    expression: sympy.Expr, names: tuple[str, ...], cells: Mapping[str, str] | None
) -> str:
    places = {name: f"{get_column_letter(at)}2" for at, name in enumerate(names, 1)}
    for name, cell in (cells or {}).items():
        if name not in places:
            raise InputError(f"cells names {name!r}, but the columns are {list(names)}.")
        if not _CELL.fullmatch(cell):
            raise InputError(f"{cell!r} is not a cell. Write one such as B2, $B$2 or Data!B2.")
        places[name] = cell
    return "=" + _sum(expression, places)


def _sum(node: Any, cells: Mapping[str, str]) -> str:
    text = ""
    for negative, term in signed_terms(node):
        above, below = above_and_below(term)
        factors = [_power(factor, cells) for factor in above]
        if negative and not text and "^" in factors[0]:
            factors[0] = f"({factors[0]})"  # A spreadsheet reads -A2^2 as (-A2)^2.
        text += "-" if negative else "+" if text else ""
        text += "/".join(["*".join(factors), *(_power(factor, cells) for factor in below)])
    return text


def _power(node: Any, cells: Mapping[str, str]) -> str:
    if not node.is_Pow:
        return _operand(node, cells)
    if node.exp == sympy.S.Half:
        return f"SQRT({_sum(node.base, cells)})"
    return f"{_operand(node.base, cells)}^{_operand(node.exp, cells)}"


def _operand(node: Any, cells: Mapping[str, str]) -> str:
    if node.is_Symbol:
        return cells[node.name]
    if node.is_NumberSymbol:
        return {sympy.pi: "PI()", sympy.E: "EXP(1)"}.get(node, repr(float(node)))
    if (node.is_Integer or node.is_Float) and node >= 0:
        return repr(float(node)).removesuffix(".0").upper()
    if node.is_Add or node.is_Mul or node.is_Pow or node.is_Rational or node.is_Float:
        return f"({_sum(node, cells)})"
    if type(node).__name__ not in _FUNCTIONS or len(node.args) != 1:
        raise unsupported(node, "a spreadsheet")
    return f"{_FUNCTIONS[type(node).__name__]}({_sum(node.args[0], cells)})"
