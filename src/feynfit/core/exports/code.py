"""What the printers of source code share."""

from typing import Any

import sympy

from feynfit.core.errors import InputError
from feynfit.core.exports.layout import ordered_terms

_LARGEST_INTEGER = 2**31 - 1


class CodeRules:
    """Goes before one of SymPy's code printers in a list of base classes."""

    language: str
    identifiers: dict[str, str]

    def _as_ordered_terms(self, expression: sympy.Expr, order: None = None) -> list[sympy.Expr]:
        return ordered_terms(expression)

    def _print_Symbol(self, symbol: Any) -> str:
        return self.identifiers[symbol.name]

    def _print_Float(self, number: Any) -> str:
        return repr(float(number))

    def _print_Integer(self, number: Any) -> str:
        # A long integer overflows in C, and NumPy's functions refuse it.
        return str(number.p if abs(number.p) <= _LARGEST_INTEGER else float(number))

    def _print_not_supported(self, node: Any) -> str:
        raise unsupported(node, self.language)


def unsupported(node: Any, language: str) -> InputError:
    return InputError(
        f"The formula uses {type(node).__name__}, which {language} does not have. "
        "Use another export, or solve again without that operator."
    )
