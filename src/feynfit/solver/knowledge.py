"""Read what the user already knows: starting guesses and a template."""

from collections.abc import Sequence
from typing import NamedTuple

import sympy

from feynfit.core.errors import InputError
from feynfit.core.expression import Expression
from feynfit.core.operators import BUILT_IN, FUNCTIONS
from feynfit.core.parsing import parse_formula
from feynfit.core.symbolic import from_symbolic
from feynfit.solver.options import Options
from feynfit.solver.templates.template import Template


class Knowledge(NamedTuple):
    guesses: list[tuple[str, Expression]]
    template: Template | None = None


def read_knowledge(names: Sequence[str], options: Options) -> Knowledge:
    own = [f for f in options.vocabulary.functions if f not in BUILT_IN]
    calls = [f.symbolic.expr for f in own if f.symbolic.expr.args == f.symbolic.variables]
    named = {call.func.__name__: call.func for call in calls}
    symbols = [sympy.Symbol(name) for name in names]
    guesses = [
        (text, from_symbolic(parse_formula(text, names, named), symbols, own))
        for text in options.guesses
    ]
    if options.template is None:
        return Knowledge(guesses)
    if guesses:
        raise InputError("A guess need not have the template's form. Give one or the other.")
    if options.checkpoint is not None:
        raise InputError("A search with a template cannot be checkpointed. Leave one of them out.")
    return Knowledge([], Template(options.template, names, named, (*FUNCTIONS, *own)))
