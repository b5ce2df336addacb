"""Read what the user already knows: starting guesses and a template."""

from collections.abc import Sequence
from typing import NamedTuple

import sympy

from feynfit.core.expression import Expression
from feynfit.core.operators import BUILT_IN
from feynfit.core.parsing import parse_formula
from feynfit.core.symbolic import from_symbolic
from feynfit.solver.options import Options


class Knowledge(NamedTuple):
    guesses: list[tuple[str, Expression]]


def read_knowledge(names: Sequence[str], options: Options) -> Knowledge:
    functions = options.vocabulary.functions
    own = [f.symbolic for f in functions if f not in BUILT_IN and f.symbolic.expr.is_Function]
    named = {function.expr.func.__name__: function.expr.func for function in own}
    symbols = [sympy.Symbol(name) for name in names]
    return Knowledge(
        [
            (text, from_symbolic(parse_formula(text, names, named), symbols, functions))
            for text in options.guesses
        ]
    )
