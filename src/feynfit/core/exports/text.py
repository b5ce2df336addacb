"""A formula in SymPy's syntax: in full for programs, and rounded for people."""

import keyword
import unicodedata
from collections.abc import Collection
from typing import Any

import sympy
from sympy.printing.str import StrPrinter

from feynfit.core.exports.layout import ordered_terms, with_joined_roots

SHOWN_DIGITS = 6


def full_text(expression: sympy.Expr, names: Collection[str]) -> str:
    """Text that `sympify` reads back, given `names` as Symbols in its `locals`."""
    return str(_FullPrinter(expression, names).doprint(expression))


def short_text(expression: sympy.Expr, names: Collection[str]) -> str:
    return str(_ShortPrinter(expression, names).doprint(with_joined_roots(expression)))


def is_plain_name(name: str) -> bool:
    """Whether Python reads `name` as a variable, and as just these letters."""
    unchanged = unicodedata.normalize("NFKC", name) == name
    return name.isidentifier() and not keyword.iskeyword(name) and unchanged


def shown_name(name: str) -> str:
    """Spell out control characters, so that a name cannot steer a terminal or end a comment."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in name)


def rounded(value: float, digits: int = SHOWN_DIGITS) -> str:
    """Like the `g` format, with a bare exponent: 3e-5."""
    mantissa, _, exponent = f"{value:.{digits}g}".partition("e")
    return f"{mantissa}e{int(exponent)}" if exponent else mantissa


def decimal(value: float) -> str:
    """A rounded constant. It keeps a point, so that 2.0000001 does not pass for an exact 2."""
    text = rounded(value)
    return text + ".0" if text.lstrip("-").isdigit() else text


class _FullPrinter(StrPrinter):  # type: ignore[misc]
    def __init__(self, expression: sympy.Expr, names: Collection[str]) -> None:
        super().__init__()
        self._names = names
        self._calls = {type(call).__name__ for call in expression.atoms(sympy.Function)}

    def _as_ordered_terms(self, expression: sympy.Expr, order: None = None) -> list[sympy.Expr]:
        return ordered_terms(expression)

    def _print_Symbol(self, symbol: Any) -> str:
        name: str = symbol.name
        bare = is_plain_name(name) and name not in self._calls and name != "sqrt"
        return name if bare else f"Symbol({name!r})"

    def _print_Float(self, number: Any) -> str:
        return repr(float(number))

    def _print_Exp1(self, _: Any) -> str:
        return "exp(1)"  # E is a common name of a column.

    def _print_Pi(self, _: Any) -> str:
        return "acos(-1)" if "pi" in self._names else "pi"


class _ShortPrinter(_FullPrinter):
    def _print_Symbol(self, symbol: Any) -> str:
        name: str = symbol.name
        return name if name.rstrip("'").isidentifier() else f"[{shown_name(name)}]"

    def _print_Float(self, number: Any) -> str:
        return decimal(float(number))
