"""Reads a formula from text without ever running the text as code."""

import ast
import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import sympy

from feynfit.core.errors import InputError

MAX_LENGTH = 10_000
MAX_DEPTH = 50
# SymPy works out powers of integers in full, so 9**9**9 would never return.
MAX_EXPONENT = 1000
_MAX_DIGITS = 400

_CONSTANTS = {"pi": sympy.pi, "π": sympy.pi, "E": sympy.E, "e": sympy.E}
_CIRCULAR = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(sympy, name) for name in ("exp", "log", "sign", "Abs", *_CIRCULAR)},
    **{arc + name: getattr(sympy, "a" + name) for name in _CIRCULAR for arc in ("a", "arc")},
    "abs": sympy.Abs,
    "ln": sympy.log,
    "log10": lambda x: sympy.log(x, 10),
    "sqrt": lambda x: sympy.sqrt(x),  # SymPy would read a second argument as a flag.
    "square": lambda x: x**2,
}
_SIGNS = {"^": "**", "−": "-", "×": "*", "·": "*"}
_TOKEN = re.compile(
    r"`(?P<quoted>[^`]*)`|(?P<number>([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?)"
    r"|(?P<word>\w+)|(?P<sign>\*\*|[-+*/^(),−×·])"
)
# How `Formula.text` writes a name that Python cannot read: Symbol('flow rate').
_SPELLED_OUT = re.compile(r"""Symbol\(('(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")\)""")
_OPENING = re.compile(r"\s*\(")
_ADVICE = "Write it with numbers, names, + - * / ** and functions, like 2*x**2 + sin(y)."


def parse_formula(
    text: str,
    names: Sequence[str],
    functions: Mapping[str, Callable[..., Any]] | None = None,
    *,
    free_symbols: bool = False,
    exact_decimals: bool = False,
) -> sympy.Expr:
    """Turn `text` into an expression over plain Symbols called `names`.

    A name may hold any characters. The longest one that matches wins, and back-quotes settle any
    doubt. `functions` adds to the usual ones. With `free_symbols`, unknown names become Symbols
    and unknown calls become undefined Functions. With `exact_decimals`, 0.1 is the fraction 1/10.
    """
    if len(text) > MAX_LENGTH:
        raise InputError(
            f"A formula has {len(text):,} characters, and the limit is {MAX_LENGTH:,}. Shorten it."
        )
    reader = _Reader(names, functions or {}, free_symbols, exact_decimals)
    try:
        return reader.read(text)
    except InputError as error:
        shown = text if len(text) <= 80 else text[:77] + "..."
        raise InputError(f"Cannot read the formula {shown!r}: {error}") from None


class _Reader:
    def __init__(
        self,
        names: Sequence[str],
        extra: Mapping[str, Callable[..., Any]],
        free_symbols: bool,
        exact_decimals: bool,
    ) -> None:
        self.names, self.extra, self.free_symbols = names, extra, free_symbols
        self.exact_decimals = exact_decimals
        self.functions = {**_FUNCTIONS, **extra}
        # Python's parser sees only the keys of these, and never one of the user's own words.
        self.leaves: dict[str, sympy.Expr] = {}
        self.calls: dict[str, str] = {}

    def read(self, text: str) -> sympy.Expr:
        source = self._disguise(text.strip())
        try:
            tree = ast.parse(source, mode="eval")
        except SyntaxError as error:
            if "too many nested" in error.msg:
                raise _too_deep() from None
            raise InputError(f"an operator, a value or a bracket is missing. {_ADVICE}") from None
        except (RecursionError, MemoryError):
            raise _too_deep() from None
        return self._build(tree.body, 0)

    def _disguise(self, text: str) -> str:
        pieces: list[str] = []
        position = 0
        while position < len(text):
            if text[position].isspace():
                position += 1
            else:
                piece, position = self._next_piece(text, position, f"_{len(pieces)}")
                pieces.append(piece)
        return " ".join(pieces)

    def _next_piece(self, text: str, start: int, key: str) -> tuple[str, int]:
        token = _TOKEN.match(text, start)
        end = token.end() if token else start
        name = self._longest_name(text, start)
        if spelled := _SPELLED_OUT.match(text, start):
            self.leaves[key] = self._symbol(_unescaped(spelled[1]))
            return key, spelled.end()
        if start + len(name) > end:
            self.leaves[key] = sympy.Symbol(name)
            return key, start + len(name)
        if token is None:
            raise InputError(f"{text[start]!r} has no meaning here. {_ADVICE}")
        if token["sign"]:
            return _SIGNS.get(token[0], token[0]), end
        if token["number"]:
            self.leaves[key] = _number(token[0], self.exact_decimals)
        elif token["word"] and _OPENING.match(text, end):
            self.calls[key] = token[0]
        else:
            self.leaves[key] = self._symbol(token["word"] or token["quoted"])
        return key, end

    def _longest_name(self, text: str, start: int) -> str:
        whole = (
            name
            for name in self.names
            if text.startswith(name, start)
            and not re.fullmatch(r"\w\w", name[-1:] + text[start + len(name) :][:1])
        )
        return max(whole, key=len, default="")

    def _symbol(self, word: str) -> sympy.Expr:
        if word in self.names:
            return sympy.Symbol(word)
        if word in _CONSTANTS:
            return _CONSTANTS[word]
        if word in self.functions and not self.free_symbols:
            raise InputError(f"{word} is a function. Give it an argument, as in {word}(x).")
        if self.free_symbols and word:
            return sympy.Symbol(word)
        known = ", ".join(self.names[:20]) or "none"
        raise InputError(f"{word!r} is not a known name. Use one of these: {known}.")

    def _build(self, node: ast.expr, depth: int) -> sympy.Expr:
        if depth > MAX_DEPTH:
            raise _too_deep()
        match node:
            case ast.Name(id=key) if key in self.leaves:
                return self.leaves[key]
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                value = self._build(operand, depth + 1)
                return -value if isinstance(sign, ast.USub) else value
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                terms = self._chain(node, ast.Add, ast.Sub, depth)
                return _checked(sympy.Add(*(-term if undo else term for term, undo in terms)))
            case ast.BinOp(op=ast.Mult() | ast.Div()):
                parts = self._chain(node, ast.Mult, ast.Div, depth)
                return _checked(sympy.Mul(*(part**-1 if undo else part for part, undo in parts)))
            case ast.BinOp(left=left, op=ast.Pow(), right=right):
                return _power(self._build(left, depth + 1), self._build(right, depth + 1))
            case ast.Call(func=ast.Name(id=key), args=given, keywords=[]) if key in self.calls:
                return self._call(self.calls[key], [self._build(a, depth + 1) for a in given])
        raise InputError(f"an operator is missing or out of place. {_ADVICE}")

    def _chain(
        self, node: ast.expr, join: type[ast.operator], undo: type[ast.operator], depth: int
    ) -> list[tuple[sympy.Expr, bool]]:
        """A long sum or product is flat to a reader, although Python nests it."""
        parts = []
        while isinstance(node, ast.BinOp) and isinstance(node.op, join | undo):
            parts.append((self._build(node.right, depth + 1), isinstance(node.op, undo)))
            node = node.left
        return [(self._build(node, depth + 1), False), *reversed(parts)]

    def _call(self, name: str, arguments: list[sympy.Expr]) -> sympy.Expr:
        if name not in self.functions:
            if name in self.names or name in _CONSTANTS:
                raise InputError(f"{name} is not a function. To multiply, write {name}*(...).")
            if self.free_symbols and arguments:
                return sympy.Function(name)(*arguments)
            known = ", ".join(sorted(self.functions))
            raise InputError(f"{name!r} is not a known function. Use one of these: {known}.")
        for argument in arguments:
            if name == "exp":
                _check_power(sympy.E, argument)
            elif name in self.extra and argument.is_Rational and abs(argument) > MAX_EXPONENT:
                raise _too_large()  # The likes of gamma(n) are worked out in full too.
        try:
            return _checked(self.functions[name](*arguments))
        except TypeError:
            raise InputError(
                f"{name} does not take {len(arguments)} arguments. Check its brackets and commas."
            ) from None


def _unescaped(literal: str) -> str:
    try:
        return str(ast.literal_eval(literal))
    except (SyntaxError, ValueError):
        raise InputError(f"{literal} is not a valid name. Put the name in back-quotes.") from None


def _number(text: str, exact: bool) -> sympy.Expr:
    if len(text) > _MAX_DIGITS or math.isinf(float(text)):
        raise _too_large()
    if text.isdigit():
        return sympy.Integer(int(text))
    return sympy.Rational(repr(float(text))) if exact else sympy.Float(float(text))


def _power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    _check_power(base, exponent)
    return _checked(base**exponent)


def _check_power(base: sympy.Expr, exponent: sympy.Expr) -> None:
    if exponent.is_number and abs(exponent.evalf()) > MAX_EXPONENT:
        raise _too_large()
    # SymPy rewrites exp(n*log(9)) as 9**n.
    for term in sympy.Add.make_args(exponent):
        factor = term.as_coeff_Mul()[0]
        if term.has(sympy.log) and factor.is_Rational and abs(factor) > MAX_EXPONENT:
            raise _too_large()
    if exponent.is_Rational and _digits(base) * abs(exponent) > 10 * _MAX_DIGITS:
        raise _too_large()


def _digits(value: sympy.Expr) -> float:
    sizes = (math.log10(max(abs(part.p), part.q)) for part in value.atoms(sympy.Rational))
    return max(sizes, default=0.0)


def _checked(value: sympy.Expr) -> sympy.Expr:
    if value.has(sympy.zoo, sympy.nan, sympy.oo, -sympy.oo, sympy.I):
        raise InputError("a part of it is not a finite real number. Check its divisions and roots.")
    if _digits(value) > _MAX_DIGITS:
        raise _too_large()
    if value.is_number and abs(value.evalf()) > 10**_MAX_DIGITS:
        raise _too_large()
    return value


def _too_large() -> InputError:
    return InputError(
        f"a number in it is too large. Keep exponents within {MAX_EXPONENT}, "
        "and values within the range of floating point."
    )


def _too_deep() -> InputError:
    return InputError(f"it is nested more than {MAX_DEPTH} levels deep. Simplify it.")
