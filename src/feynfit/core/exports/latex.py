"""A formula for LaTeX's math mode, in commands that amsmath, MathJax and KaTeX all know."""

from typing import Any

import sympy
from sympy.printing.latex import LatexPrinter

from feynfit.core.exports.layout import ordered_terms, with_joined_roots
from feynfit.core.exports.names import GREEK_NAMES, Letter, letters
from feynfit.core.exports.text import decimal, shown_name

_ESCAPES = {
    **{sign: "\\" + sign for sign in "#$%&_{} "},
    **{sign: f"{{{sign}}}" for sign in "<>=+*:,"},
    **{letter: f"{{\\{name}}}" for letter, name in GREEK_NAMES.items()},
    "\\": r"{\backslash}",
    "^": r"{\wedge}",
    "~": r"{\sim}",
    "'": r"{}^{\prime}",
    '"': r"{}^{\prime\prime}",
    "-": r"\text{-}",
    "°": r"{}^{\circ}",
}


def to_latex(expression: sympy.Expr) -> str:
    return str(_Printer(expression).doprint(with_joined_roots(expression)))


def latex_name(name: str) -> str:
    return _name(name, letters([name]).get(name))


def _name(name: str, letter: Letter | None) -> str:
    if letter is None:
        signs = (_ESCAPES.get(s, s if s.isascii() else rf"\text{{{s}}}") for s in shown_name(name))
        return rf"\mathrm{{{''.join(signs)}}}"
    base = "\\" + GREEK_NAMES[letter.letter] if letter.letter in GREEK_NAMES else letter.letter
    if len(letter.subscript) > 1 and not letter.subscript.isdigit():
        return rf"{base}_{{\mathrm{{{letter.subscript}}}}}"
    return f"{base}_{{{letter.subscript}}}" if letter.subscript else base


class _Printer(LatexPrinter):  # type: ignore[misc]
    def __init__(self, expression: sympy.Expr) -> None:
        super().__init__({"mul_symbol": r"\,", "ln_notation": True, "inv_trig_style": "full"})
        self._letters = letters({symbol.name for symbol in expression.free_symbols})

    def _as_ordered_terms(self, expression: sympy.Expr, order: None = None) -> list[sympy.Expr]:
        return ordered_terms(expression)

    def _print_Symbol(self, symbol: Any, style: str = "plain") -> str:
        return _name(symbol.name, self._letters.get(symbol.name))

    def _print_Float(self, number: Any) -> str:
        mantissa, _, exponent = decimal(float(number)).partition("e")
        return rf"{mantissa} \times 10^{{{exponent}}}" if exponent else mantissa

    def _print(self, node: Any, **options: Any) -> str:
        # Euler's number is upright, unlike a column that is called e.
        return r"\mathrm{e}" if node is sympy.E else str(super()._print(node, **options))

    def _print_ExpBase(self, call: Any, exp: str | None = None) -> str:
        text = rf"\exp\left({self._print(call.args[0])}\right)"
        return text if exp is None else f"{text}^{{{exp}}}"
