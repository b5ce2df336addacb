"""Splits the text of a unit into a number and named units with exact powers.

Pint's own parser does arithmetic, so that `m**9**9**9` never returns, and it turns powers into
floats. This one reads the same notation in bounded time, and leaves only the names to pint.
"""

import re
import unicodedata
from collections import deque
from fractions import Fraction

from feynfit.core.errors import InputError
from feynfit.tables.wording import quoted

# Keys are the names of units, and the text of numbers such as the 1000 in "1000 m".
Powers = dict[str, Fraction]

MAX_LENGTH = 200
MAX_POWER = 100
_MAX_DENOMINATOR = 1000

_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?"
_NAME = r"(?:[^\W\d]|[°%‰])\w*"
_TOKEN = re.compile(rf"{_NUMBER}|{_NAME}|\*\*|\S")
_SUPERSCRIPTS = re.compile("[⁻⁺]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_SPELLINGS = (
    ("−", "-"),
    ("⁄", "/"),
    (r"[·⋅×]|(?<=[^\W\d])\.(?=[^\W\d])", "*"),
    (r"\bper\b", "/"),
    (r"(?:°|\bdeg(?:rees?)?) ?([CF])\b", r"deg\1"),
    (r"\b(?:square|sq) (\w+)|\b(\w+) squared\b", r"\1\2^2"),
    (r"\bcubic (\w+)|\b(\w+) cubed\b", r"\1\2^3"),
    # Journals print m s-1 and cm3. Pint's names with digits, such as mu_0 and g0, stay whole.
    (r"\b([^\W\d_]+)(-[1-9]|[2-9])\b", r"\1^\2"),
    (r"\{", "("),
    (r"\}", ")"),
)


def exact_power(value: float) -> Fraction:
    """The fraction that a float such as 0.3333333333333333 stands for."""
    return Fraction(value).limit_denominator(_MAX_DENOMINATOR)


def is_number(token: str) -> bool:
    return re.fullmatch(_NUMBER, token) is not None


def parse_powers(text: str) -> Powers:
    """Read text such as `J/(mol*K)`, `m s^-2` or `kg·m²`."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"it is longer than {MAX_LENGTH} characters")
    text = unicodedata.normalize("NFKC", _SUPERSCRIPTS.sub(r"^\g<0>", text).replace("º", "°"))
    for pattern, replacement in _SPELLINGS:
        text = re.sub(pattern, replacement, text)
    tokens = deque(_TOKEN.findall(text))
    if tokens and tokens[0] == "/":
        tokens.appendleft("1")
    powers = _product(tokens)
    if tokens:
        raise InputError(f"{quoted(tokens[0])} is out of place")
    return powers


def _product(tokens: deque[str]) -> Powers:
    powers = _factor(tokens)
    dividing = False
    while tokens and tokens[0] != ")":
        if tokens[0] in ("*", "/"):
            dividing = tokens.popleft() == "/"
        elif dividing and re.fullmatch(_NAME, tokens[0]):
            # People read "J/mol K" as J/(mol*K), and pint reads it as J*K/mol.
            raise InputError("it needs parentheses to show where the denominator ends")
        for name, power in _factor(tokens).items():
            powers[name] = powers.get(name, Fraction()) + (-power if dividing else power)
    return powers


def _factor(tokens: deque[str]) -> Powers:
    token = _take(tokens)
    if token == "(":
        powers = _product(tokens)
        _close(tokens)
    elif is_number(token) or re.fullmatch(_NAME, token):
        powers = {token: Fraction(1)}
    else:
        raise InputError(f"{quoted(token)} is out of place")
    if tokens and tokens[0] in ("**", "^"):
        tokens.popleft()
        exponent = _exponent(tokens)
        powers = {name: power * exponent for name, power in powers.items()}
    if any(abs(power) > MAX_POWER for power in powers.values()):
        raise InputError(f"it has a power above {MAX_POWER}")
    return powers


def _exponent(tokens: deque[str]) -> Fraction:
    token = _take(tokens)
    if token in ("+", "-"):
        return _exponent(tokens) * (-1 if token == "-" else 1)
    if token == "(":
        value = _exponent(tokens)
        if tokens and tokens[0] == "/":
            tokens.popleft()
            divisor = _exponent(tokens)
            if not divisor:
                raise InputError("a power divides by zero")
            value /= divisor
        _close(tokens)
        return value
    if not is_number(token):
        raise InputError(f"the power {quoted(token)} is not a number")
    return Fraction(token).limit_denominator(_MAX_DENOMINATOR)


def _take(tokens: deque[str]) -> str:
    if not tokens:
        raise InputError("it ends too early")
    return tokens.popleft()


def _close(tokens: deque[str]) -> None:
    if not tokens or tokens.popleft() != ")":
        raise InputError("a parenthesis is not closed")
