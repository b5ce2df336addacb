"""Suites of random problems. A problem depends on its name alone, so runs can be compared."""

import re
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import TypeVar

import numpy as np

from feynfit.benchmark.law import Law, Variable
from feynfit.benchmark.sampling import draw_inputs
from feynfit.benchmark.tape import Tape, UndefinedError
from feynfit.core.arrays import Floats
from feynfit.core.errors import InputError

Item = TypeVar("Item")

# The paper's first set of symbols, +-*/><~SPLICER, by number of arguments.
_LEAVES = ("x", "y", "z", "pi")
_UNARY = (
    *("({}+1)", "({}-1)", "(-{})", "(1/{})"),
    *("sin({})", "cos({})", "log({})", "exp({})", "sqrt({})"),
)
_BINARY = ("({}+{})", "({}-{})", "({}*{})", "({}/{})")

_SYMMETRIES = (
    *("({}-{})", "({}+{})", "({}*{})", "({}/{})", "({}+2*{})"),
    *("({}*{}**2)", "sqrt({}**2+{}**2)", "(exp(-{})*cos({}))"),
)
_SHAPES_OF_ONE = (
    *("sin({0})", "exp(-{0})", "log(1+{0}**2)", "{0}/(1+{0}**2)", "tanh({0}/2)"),
    *("{0}**2", "sqrt(1+{0}**2)", "{0}*cos({0})", "atan({0})", "1/(1+exp({0}))"),
)
_SHAPES_OF_TWO = (
    *("{0}/sqrt({0}**2+{1}**2)", "{0}*{1}/(1+{0}**2)", "{0}*exp(-{0}*{1}/4)"),
    *("sin({0}+{1})+{0}", "{0}/(2+cos({1})*tanh({0}))", "log(1+{0}**2+{1}**2)"),
)


def _pick(items: Sequence[Item], random: np.random.Generator) -> Item:
    return items[int(random.integers(len(items)))]


@cache
def _count_strings(length: int) -> int:
    if length <= 1:
        return len(_LEAVES) * length
    return sum(_count_by_left_length(length))


def _count_by_left_length(length: int) -> list[int]:
    """Entry 0 counts the strings that end in a unary symbol."""
    binary = (_count_strings(n) * _count_strings(length - 1 - n) for n in range(1, length - 1))
    return [len(_UNARY) * _count_strings(length - 1), *(len(_BINARY) * count for count in binary)]


def _string(length: int, random: np.random.Generator) -> str:
    """Every valid reverse-Polish string of this length is equally likely. It is spelt infix."""
    if length == 1:
        return _pick(_LEAVES, random)
    counts = np.array(_count_by_left_length(length), dtype=np.float64)
    left = int(random.choice(len(counts), p=counts / counts.sum()))
    if left == 0:
        return _pick(_UNARY, random).format(_string(length - 1, random))
    return _pick(_BINARY, random).format(_string(left, random), _string(length - 1 - left, random))


def random_string(length: int, name: str, random: np.random.Generator) -> Law:
    variables = tuple(Variable(leaf, 1.0, 5.0) for leaf in _LEAVES[:3])
    while True:
        law = Law(name, _string(length, random), variables)
        if set(law.names) <= set(re.findall(r"\w+", law.formula)) and _is_fair(law, random):
            return law


def random_composition(name: str, random: np.random.Generator) -> Law:
    """A sum or product of parts over separate inputs, some of which enter only in pairs."""
    while True:
        names: list[str] = []
        parts = [_part(names, random) for _ in range(random.integers(2, 4))]
        formula = parts[0]
        for part in parts[1:]:
            formula = f"({formula}){_pick('+*', random)}({part})"
        law = Law(name, formula, tuple(Variable(each, 1.0, 3.0) for each in names))
        if 3 <= len(names) <= 8 and _is_fair(law, random):
            return law


def _part(names: list[str], random: np.random.Generator) -> str:
    def new_name() -> str:
        names.append(f"x{len(names) + 1}")
        return names[-1]

    def argument() -> str:
        # The very first argument is always a pair, so that every law has a symmetry.
        if names and random.random() < 0.5:
            return new_name()
        return _pick(_SYMMETRIES, random).format(new_name(), new_name())

    if random.random() < 0.6:
        return _pick(_SHAPES_OF_ONE, random).format(argument())
    return _pick(_SHAPES_OF_TWO, random).format(argument(), argument())


def _is_fair(law: Law, random: np.random.Generator) -> bool:
    """Whether the law is real all over its box, depends on each input, and survives float64."""
    try:
        tape = Tape(law.expression, law.names)
    except (InputError, UndefinedError):
        return False
    inputs = draw_inputs(law, 500, random)
    values = tape.floats(inputs)
    if not np.all((np.abs(values) > 1e-30) & (np.abs(values) < 1e30)):
        return False

    def change(moved: Floats) -> Floats:
        return np.asarray(np.abs(tape.floats(moved) / values - 1))

    for column in np.eye(len(law.names), dtype=bool):
        if not np.median(change(np.where(column, inputs[::-1], inputs))) > 1e-6:
            return False
    return bool(np.quantile(change(inputs * (1 + 1e-12)), 0.9) < 1e-8)


GENERATORS: dict[str, Callable[[str, np.random.Generator], Law]] = {
    "compositions": random_composition,
    **{f"strings-{length}": partial(random_string, length) for length in (11, 13, 15)},
}
