"""Which formulas a bank holds, and in what order."""

import math
from typing import NamedTuple

from feynfit.core.operators import (
    ACOS,
    ASIN,
    ATAN,
    COS,
    EXP,
    FUNCTIONS,
    LOG,
    SIN,
    TAN,
    TANH,
    Vocabulary,
)
from feynfit.searches.bruteforce import steps
from feynfit.searches.bruteforce.steps import Binary, Unary, function, plus, times

# Entries of one cost are stored kind by kind, so a run of kinds is a run of entries.
LEAF, MONOMIAL, SCALED, SUM, CALL, PRODUCT = range(6)
KINDS = 6
LAWS, LONG_PRODUCTS = "laws", "long products"
Kinds = tuple[int, int]
ANY: Kinds = (LEAF, PRODUCT)


class Rule(NamedTuple):
    """Entries of `kind` come from a step on entries of these kinds, and cost this much more."""

    kind: int
    step: Unary | Binary
    cost: int
    left: Kinds = ANY
    right: Kinds = ANY


class Grammar(NamedTuple):
    rules: tuple[Rule, ...]
    # The cost of a leaf that is one input, a product or quotient of two inputs, and so on.
    leaf_costs: tuple[int, ...] = (1,)
    constants: tuple[float, ...] = ()


def allowed(rules: list[Rule], vocabulary: Vocabulary) -> tuple[Rule, ...]:
    return tuple(rule for rule in rules if rule.step.needs in vocabulary)


def _custom(vocabulary: Vocabulary) -> list[Unary]:
    return [function(operator) for operator in vocabulary.functions if operator not in FUNCTIONS]


def laws(vocabulary: Vocabulary, transformations: bool) -> Grammar:
    """Formulas in the order in which science uses them: products of powers are nearly free.

    One unit of cost is about two bits. There is no negation, since signs are solved for.
    """
    leaves, monomials, scaled = (LEAF, LEAF), (LEAF, MONOMIAL), (LEAF, SCALED)
    sums, calls, brackets, compound = (SUM, SUM), (CALL, CALL), (SUM, CALL), (SUM, PRODUCT)
    rare_factors = (math.pi, 2 * math.pi, 0.5 / math.pi, 1 / math.pi, 3.0, 1 / 3, 4.0, 0.25)
    costs = {SIN: 2, COS: 2, EXP: 2, LOG: 3, TANH: 4, TAN: 5, ATAN: 5, ASIN: 5, ACOS: 6}
    rules = [
        Rule(MONOMIAL, steps.PRODUCT, 0, monomials, monomials),
        Rule(MONOMIAL, steps.QUOTIENT, 0, monomials, monomials),
        Rule(MONOMIAL, steps.SQUARE, 1, monomials),
        Rule(MONOMIAL, steps.RECIPROCAL, 1, monomials),
        Rule(MONOMIAL, steps.CUBE, 2, monomials),
        Rule(MONOMIAL, steps.ROOT_OF_SIZE, 3, monomials),
        *[Rule(SCALED, times(factor), 2, monomials) for factor in (2.0, 0.5)],
        *[Rule(SCALED, times(factor), 3, monomials) for factor in rare_factors[:3]],
        *[Rule(SCALED, times(factor), 4, monomials) for factor in rare_factors[3:]],
        *[Rule(SUM, plus(1.0, sign), 1, scaled) for sign in (1.0, -1.0)],
        *[Rule(SUM, plus(1.0, sign), 2, compound) for sign in (1.0, -1.0)],
        Rule(SUM, steps.SUM, 1),
        Rule(SUM, steps.DIFFERENCE._replace(symmetric=True), 1),
        *[Rule(CALL, function(f), cost, scaled) for f, cost in costs.items()],
        Rule(CALL, steps.DECAY, 2, scaled),
        *[Rule(CALL, step, 2) for step in _custom(vocabulary)],
        *[Rule(CALL, function(f), cost, sums) for f, cost in costs.items()],
        Rule(CALL, steps.DECAY, 2, compound),
        *[Rule(CALL, function(f), cost + 1, (CALL, PRODUCT)) for f, cost in costs.items()],
        Rule(CALL, steps.ABSOLUTE, 4),
        Rule(PRODUCT, steps.SQUARE, 1, compound),
        Rule(PRODUCT, steps.ROOT_OF_SIZE, 2, compound),
        Rule(PRODUCT, steps.RECIPROCAL, 2, compound),
        Rule(PRODUCT, steps.PRODUCT, 0, scaled, calls),
        Rule(PRODUCT, steps.PRODUCT, 1, ANY, compound),
        Rule(PRODUCT, steps.QUOTIENT, 1, ANY, compound),
        Rule(PRODUCT, steps.QUOTIENT, 1, brackets, monomials),
        *[Rule(PRODUCT, times(factor), 2, compound) for factor in (2.0, 0.5)],
    ]
    if transformations:
        # A transformed input costs little more than the input.
        rules += [Rule(SCALED, times(factor), 1, leaves) for factor in (2.0, 0.5)]
        rules += [Rule(CALL, function(f), min(cost - 1, 3), leaves) for f, cost in costs.items()]
    return Grammar(allowed(rules, vocabulary), (2,))


def long_products(vocabulary: Vocabulary) -> Grammar:
    """Little more than one function of a product of many inputs, such as exp(h*f/(k*T)) - 1."""
    monomials, scaled, calls = (LEAF, MONOMIAL), (LEAF, SCALED), (CALL, CALL)
    rare = [steps.COSH, *map(function, (LOG, TANH, ATAN, ASIN))]
    rules = [
        Rule(MONOMIAL, steps.SQUARE, 2, (LEAF, LEAF)),
        Rule(MONOMIAL, steps.ROOT_OF_SIZE, 4, (LEAF, LEAF)),
        Rule(MONOMIAL, steps.PRODUCT, 2, monomials, (LEAF, LEAF)),
        *[Rule(SCALED, times(f), 1, monomials) for f in (2.0, 0.5, 2 * math.pi, 0.5 / math.pi)],
        *[
            Rule(SCALED, times(f), 3, monomials)
            for f in (math.pi, 1 / math.pi, 3.0, 1 / 3, 4.0, 0.25)
        ],
        *[Rule(SUM, plus(1.0, sign), 1, kinds) for sign in (1, -1) for kinds in (scaled, calls)],
        *[Rule(CALL, step, 1, scaled) for step in (*map(function, (EXP, SIN, COS)), steps.DECAY)],
        *[Rule(CALL, step, 2, scaled) for step in rare + _custom(vocabulary)],
        Rule(CALL, function(LOG), 2, (SUM, SUM)),
        Rule(PRODUCT, steps.SQUARE, 3, calls),
    ]
    products = (1, 1, 1, 1, 2, 2, 3) if "*" in vocabulary and "/" in vocabulary else (1,)
    return Grammar(allowed(rules, vocabulary), products)


_SYMBOLS: dict[str, Unary | Binary] = {
    "+": steps.SUM,
    "*": steps.PRODUCT,
    "-": steps.DIFFERENCE,
    "/": steps.QUOTIENT,
    ">": plus(1.0),
    "<": plus(-1.0),
    "~": times(-1.0),
    "R": steps.ROOT,
    "I": steps.RECIPROCAL,
    "A": steps.ABSOLUTE,
    "E": function(EXP),
    "L": function(LOG)._replace(evaluate=lambda v: LOG.evaluate(v) + 0 * steps.ROOT.evaluate(v)),
    "S": function(SIN),
    "C": function(COS),
    "N": function(ASIN),
    "T": function(ATAN),
    "Q": steps.SQUARE,
    "H": function(TANH),
}
# The paper's three subsets, the last with square and tanh added. Zero serves only to make 1.
SYMBOL_SETS = ("+-*/><~SPLICER", "+-*/>0~", "+-*/><~REPLICANTS0QH")


def strings(symbols: str, vocabulary: Vocabulary) -> Grammar:
    """The paper's reverse-Polish strings over these symbols, by length."""
    chosen = [step for symbol, step in _SYMBOLS.items() if symbol in symbols]
    rules = [Rule(PRODUCT, step, 1) for step in chosen + _custom(vocabulary)]
    constants = tuple(value for symbol, value in (("0", 1.0), ("P", math.pi)) if symbol in symbols)
    return Grammar(allowed(rules, vocabulary), constants=constants)


def named_grammar(name: str, vocabulary: Vocabulary, transformations: bool) -> Grammar:
    """The grammar called `LAWS` or `LONG_PRODUCTS`, or that of a set of the paper's symbols."""
    if name == LAWS:
        return laws(vocabulary, transformations)
    return long_products(vocabulary) if name == LONG_PRODUCTS else strings(name, vocabulary)
