"""A formula in MathML Core, which browsers typeset by themselves.

SymPy's own printer uses elements that Chromium lacks, and cannot break a long sum into lines.
"""

import re
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import sympy
from markupsafe import Markup, escape

from feynfit.core.exports.layout import above_and_below, signed_terms
from feynfit.core.exports.names import Letter, letters
from feynfit.core.exports.text import decimal, short_text, shown_name

_FUNCTIONS = {"log": "ln", "asin": "arcsin", "acos": "arccos", "atan": "arctan", "sign": "sgn"}
_THIN_SPACE = Markup('<mspace width="0.17em"></mspace>')
# MathML cannot break a line inside a term, so a formula with a longer one is shown as text.
_LONGEST_TERM = 110
_EXPONENT = re.compile(r"(?<=[\d)])e(-?\d+)")


def formula(expression: sympy.Expr) -> Markup:
    """One <math> element a term, so that a line can break between terms."""
    if any(len(short_text(term, ())) > _LONGEST_TERM for term in sympy.Add.make_args(expression)):
        return _tag("code", short_text(expression, ()))
    printer = _Printer(letters({symbol.name for symbol in expression.free_symbols}))
    return Markup().join(map(_math, printer.terms(expression)))


def name(text: str) -> Markup:
    return _math(_Printer(letters([text])).symbol(text))


def scientific(text: str) -> Markup:
    """HTML for a number in running text, with 3e-5 as 3 × 10⁻⁵."""
    html = _EXPONENT.sub(r" × 10<sup>\1</sup>", str(escape(text)))
    return Markup(html.replace("-", "−").replace(" ", "&nbsp;"))


def _math(content: Markup) -> Markup:
    return Markup('<math displaystyle="true">{}</math>').format(content)


def _tag(tag: str, *children: str) -> Markup:
    """Plain strings among the children are escaped."""
    return Markup("<{0}>{1}</{0}>").format(tag, Markup().join(children))


def _fenced(content: Markup, left: str = "(", right: str = ")") -> Markup:
    return _tag("mrow", _tag("mo", left), content, _tag("mo", right))


class _Printer:
    def __init__(self, known_letters: Mapping[str, Letter]) -> None:
        self._letters = known_letters

    def symbol(self, text: str) -> Markup:
        letter = self._letters.get(text)
        if letter is None:
            return _tag("mtext", shown_name(text))
        base = _tag("mi", letter.letter)
        kind = "mn" if letter.subscript.isdigit() else "mi"
        return _tag("msub", base, _tag(kind, letter.subscript)) if letter.subscript else base

    def terms(self, node: Any) -> list[Markup]:
        rows: list[Markup] = []
        for negative, term in signed_terms(node):
            form = "infix" if rows else "prefix"
            sign = Markup('<mo form="{}">{}</mo>').format(form, "−" if negative else "+")
            rows.append(_tag("mrow", sign if rows or negative else "", self._term(term)))
        return rows

    def _sum(self, node: Any) -> Markup:
        return _tag("mrow", *self.terms(node))

    def _term(self, term: Any) -> Markup:
        above, below = above_and_below(term)
        if not below:
            return self._product(above)
        parts = (self._sum(f[0]) if len(f) == 1 else self._product(f) for f in (above, below))
        return _tag("mfrac", *parts)

    def _product(self, factors: list[Any]) -> Markup:
        row = self._factor(factors[0])
        for before, factor in pairwise(factors):
            # Without a sign, two numbers or two words would run together.
            unclear = factor.as_base_exp()[0].is_Number and not _is_root(factor)
            unclear = unclear or self._is_word(before) or self._is_word(factor)
            row += (_tag("mo", "·") if unclear else _THIN_SPACE) + self._factor(factor)
        return _tag("mrow", row)

    def _is_word(self, factor: Any) -> bool:
        base = factor.base if factor.is_Pow else factor
        return bool(base.is_Symbol and base.name not in self._letters)

    def _factor(self, node: Any) -> Markup:
        if node.is_Symbol:
            return self.symbol(node.name)
        if node.is_Integer and node >= 0:
            return _tag("mn", str(node))
        if node.is_Float and node >= 0:
            return _decimal(float(node))
        if node in (sympy.pi, sympy.E):
            return _tag("mi", "π") if node == sympy.pi else _tag("mtext", "e")
        if _is_root(node):
            return _tag("msqrt", self._sum(node.base))
        if node.is_Pow:
            return self._power(node.base, node.exp)
        if node.is_Add or node.is_Mul or node.is_Rational or node.is_Float:
            return _fenced(self._sum(node))
        if isinstance(node, sympy.Abs):
            return _fenced(self._sum(node.args[0]), "|", "|")
        if node.args and all(isinstance(part, sympy.Expr) for part in node.args):
            return self._call(node)
        return _tag("mtext", short_text(node, ()))

    def _power(self, base: Any, exponent: Any) -> Markup:
        if exponent.is_Rational:
            raised = _tag("mn", str(exponent).replace("-", "−"))
        else:
            raised = self._sum(exponent)
        if type(base) in (sympy.sin, sympy.cos, sympy.tan, sympy.tanh) and exponent.is_Integer:
            return self._call(base, raised)
        compound = base.is_Pow or (base.is_Float and "e" in decimal(float(base)))
        return _tag("msup", _fenced(self._sum(base)) if compound else self._factor(base), raised)

    def _call(self, node: Any, power: Markup | None = None) -> Markup:
        kind = type(node).__name__
        head = _tag("mtext", _FUNCTIONS.get(kind, kind))
        arguments = _tag("mo", ",").join(map(self._sum, node.args))
        return _tag("mrow", _tag("msup", head, power) if power else head, _fenced(arguments))


def _is_root(node: Any) -> bool:
    return bool(node.is_Pow and node.exp == sympy.S.Half)


def _decimal(value: float) -> Markup:
    mantissa, _, exponent = decimal(value).partition("e")
    if not exponent:
        return _tag("mn", mantissa)
    scale = _tag("msup", _tag("mn", "10"), _tag("mn", exponent.replace("-", "−")))
    return _tag("mrow", _tag("mn", mantissa), _tag("mo", "×"), scale)
