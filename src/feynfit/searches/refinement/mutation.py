"""Random changes of a formula's structure, each starting near the values that it had."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from feynfit.core.arrays import Floats
from feynfit.core.editing import Place, places, replace_sum, replace_term, without_factor
from feynfit.core.expression import (
    ONE,
    ZERO,
    Expression,
    Factor,
    Term,
    add,
    all_factors,
    as_term,
    base_of,
    call,
    columns_of,
    constant,
    distribute,
    divide,
    evaluate,
    is_finite,
    multiply,
    power,
    product,
    scale,
    subtract,
)
from feynfit.core.operators import ACOS, COS, EXP, GROUP, LOG, SIN, VARIABLE, Operator, Vocabulary
from feynfit.fitting.length import length, rough_coefficient_bits

Item = TypeVar("Item")


class Setting(NamedTuple):
    inputs: Floats
    vocabulary: Vocabulary
    random: np.random.Generator

    def pick(self, items: Sequence[Item]) -> Item:
        return items[int(self.random.integers(len(items)))]

    def size(self, expression: Expression, share: float = 0.5) -> float:
        values = np.sort(np.abs(evaluate(expression, self.inputs)))
        size = float(values[int(share * (len(values) - 1))])
        return size if 1e-200 < size < 1e200 else 1.0

    def like(self, new: Expression, old: Expression) -> Expression:
        """`new`, scaled to the size and the usual sign of `old`."""
        ratios = np.sort(evaluate(old, self.inputs) / evaluate(new, self.inputs))
        ratio = float(ratios[len(ratios) // 2])
        return scale(new, ratio if ratio and math.isfinite(ratio) else 1.0)


def mutated(formula: Expression, setting: Setting) -> Expression:
    place = setting.pick(list(places(formula)))
    return replace_sum(formula, place.path, setting.pick(_MUTATIONS)(place, setting))


def shrunk(formula: Expression, setting: Setting) -> Expression:
    """The formula less one term or one function."""
    options = [
        (place, index, factor)
        for place in places(formula)
        for index, term in enumerate(place.terms)
        for factor in (None, *term.factors)
        if (len(place.terms) > 1 if factor is None else factor.operator is not VARIABLE)
    ]
    if not options:
        return formula
    # A part that is long, or full of decimals, is the likeliest to be a makeshift.
    parts = (place.terms[k] if f is None else Term(1.0, (f,)) for place, k, f in options)
    weights = np.array([length((part,), rough_coefficient_bits) for part in parts]) ** 1.5
    weights *= [1.0 if factor is None else 3.0 for _, _, factor in options]
    place, index, factor = options[setting.random.choice(len(options), p=weights / weights.sum())]
    term = place.terms[index]
    if factor is None:
        rest = ZERO
    elif setting.random.random() < 0.5:
        rest = setting.like(without_factor(term, factor), (term,))
    else:
        rest = _without_functions_of(term, columns_of(factor.inner), setting)
    return replace_sum(formula, place.path, replace_term(place.terms, index, rest))


def ruined(formula: Expression, setting: Setting) -> Expression:
    """The formula with about half of its structure gone, or all that involves some variables."""
    if setting.random.random() < 0.5:
        for _ in range(max(2, sum(len(place.terms) for place in places(formula)) // 3)):
            if is_finite(smaller := shrunk(formula, setting)) and smaller:
                formula = smaller
        return formula
    calls = [f for f in all_factors(formula) if f.operator is not VARIABLE]
    doomed = columns_of(setting.pick(calls).inner) if calls else set()
    return add(*[_without_functions_of(term, doomed, setting) for term in formula])


def _without_functions_of(term: Term, columns: set[int], setting: Setting) -> Expression:
    kept = [f for f in term.factors if f.operator is VARIABLE or not columns_of(f.inner) <= columns]
    return setting.like(product(1.0, kept), (term,))


def recast(formula: Expression, setting: Setting) -> list[Expression]:
    """One sum or exponential, read as 1 + u to first order, in each other shape that starts so."""
    options = [
        (place, index, factor)
        for place in places(formula)
        for index, term in enumerate(place.terms)
        for factor in term.factors
        if factor.operator in (GROUP, EXP)
    ]
    if len(formula) > 1 and (not options or setting.random.random() < 0.4):
        whole = as_term(formula)
        options = [(Place((), (whole,), None), 0, whole.factors[0])]
    if not options:
        return []
    place, index, factor = setting.pick(options)
    term = place.terms[index]
    rest, small = without_factor(term, factor), factor.inner
    if factor.operator is GROUP:
        leading, small = _leading_and_rest(factor.inner, setting)
        rest = multiply(rest, power(leading, factor.power, factor.odd))
        small = scale(small, factor.power)
    arguments = [small]
    if len(small) == 1 and small[0].factors:
        top = max(abs(f.power) for f in small[0].factors) or 1.0
        steepness = sorted({1.0, 2.0, 3.0, 4.0}, key=lambda k: abs(math.log(k / top)))[:2]
        arguments = [setting.like(_whole_powers(small[0], k / top), small) for k in steepness]
    shapes = []
    for u in filter(is_finite, arguments):
        shapes += [call(EXP, u)] if EXP in setting.vocabulary else []
        values = evaluate(u, setting.inputs)
        for exponent in (-2.0, -1.0, -0.5, 0.5, 1.0, 2.0):
            # The bracket must not start out near zero.
            size = 1 / max(abs(exponent), float((-np.sign(exponent) * values).max()) / 0.85)
            shapes.append(power(add(ONE, scale(u, math.copysign(size, exponent))), exponent))
    changes = (setting.like(multiply(rest, other), (term,)) for other in shapes)
    return [
        replace_sum(formula, place.path, replace_term(place.terms, index, change))
        for change in changes
    ]


def _whole_powers(term: Term, times: float) -> Expression:
    powers = [(factor, float(round(factor.power * times))) for factor in term.factors]
    return product(1.0, [f._replace(power=p, odd=p % 2 == 1) for f, p in powers])


def without_limits(formula: Expression, setting: Setting) -> Expression:
    """Replace one part that a fit has pushed to a limit by that limit.

    A huge power of a bracket is an exponential, a tiny power is a logarithm, and a function of
    something tiny is its series.
    """
    for place in places(formula):
        for index, term in enumerate(place.terms):
            for factor in term.factors:
                if (limit := _limit(factor, setting)) is not None:
                    rest = without_factor(term, factor)
                    changed = (multiply if len(term.factors) > 2 else distribute)(rest, limit)
                    changed = replace_term(place.terms, index, setting.like(changed, (term,)))
                    return replace_sum(formula, place.path, changed)
    return formula


def _limit(factor: Factor, setting: Setting) -> Expression | None:
    operator, exponent = factor.operator, factor.power
    if operator is GROUP and abs(exponent) > 5.5 and EXP in setting.vocabulary:
        leading, small = _leading_and_rest(factor.inner, setting)
        return multiply(power(leading, exponent, False), call(EXP, scale(small, exponent)))
    if operator is not EXP and 0 < abs(exponent) < 0.13 and LOG in setting.vocabulary:
        logarithm = call(LOG, base_of(factor))
        middle = float(np.median(evaluate(logarithm, setting.inputs)))
        return add(constant(1 - exponent * middle), scale(logarithm, exponent))
    if operator.symmetry and operator is not LOG and setting.size(factor.inner, 1.0) < 0.45:
        if operator is not COS:
            return power(factor.inner, exponent, factor.odd)
        return add(ONE, scale(power(factor.inner, 2.0), -0.5 * exponent))
    return None


def _leading_and_rest(terms: Expression, setting: Setting) -> tuple[Expression, Expression]:
    """The largest term a, and u such that the sum is a*(1 + u)."""
    leading = (max(terms, key=lambda term: setting.size((term,))),)
    return leading, distribute(power(leading, -1.0), subtract(terms, leading))


def _split(place: Place, setting: Setting, least: int) -> tuple[Expression, Expression]:
    """Some of the terms, often all of them, and the others."""
    count = len(place.terms)
    if count <= least or setting.random.random() < 0.5:
        return place.terms, ZERO
    chosen = setting.random.permutation(count)[: setting.random.integers(least, count)]
    inside = tuple(term for k, term in enumerate(place.terms) if k in chosen)
    return inside, subtract(place.terms, inside)


def _raise_sum(place: Place, setting: Setting) -> Expression:
    """a + b becomes (a**(1/p) + b**(1/p))**p, which agrees wherever one term dominates."""
    inside, outside = _split(place, setting, 2)
    exponent = setting.pick((0.5, 0.5, 0.9, 2.0, -1.0, -1.0))
    if exponent < 0:
        leading, others = _leading_and_rest(inside, setting)
        others = scale(others, min(1.0, 0.8 / setting.size(others, 1.0)))
        return add(outside, divide(leading, subtract(ONE, others)))
    rooted = [power((term,), 1 / exponent, odd=True) for term in inside]
    return add(outside, setting.like(power(add(*rooted), exponent, odd=True), inside))


def _wrap(place: Place, setting: Setting) -> Expression:
    """Put some terms inside a function, where it is still nearly straight."""
    inside, outside = _split(place, setting, 1)
    return add(outside, _bent(inside, setting))


def _bent(inside: Expression, setting: Setting) -> Expression:
    if not setting.vocabulary.functions:
        return inside
    operator = setting.pick(setting.vocabulary.functions)
    size = setting.size(inside, 1.0)
    reach = setting.random.uniform(0.5, 0.95) / size
    if operator in (EXP, LOG):
        reach *= setting.pick((-1.0, 1.0, 3.0))
    small = scale(inside, reach)
    if operator is EXP:
        return scale(subtract(call(EXP, small), ONE), 1 / reach)
    if operator is LOG:
        return scale(call(LOG, add(ONE, small)), 1 / reach)
    if operator in (ACOS, COS):
        return setting.like(call(operator, subtract(ONE, small)), inside)
    return scale(call(operator, small), 1 / reach)


def _on_term(
    change: Callable[[Term, Setting], Expression],
) -> Callable[[Place, Setting], Expression]:
    def mutation(place: Place, setting: Setting) -> Expression:
        index = int(setting.random.integers(len(place.terms)))
        term = place.terms[index]
        return replace_term(place.terms, index, change(term, setting) if term.factors else (term,))

    return mutation


def _some_function(term: Term, setting: Setting) -> Factor:
    calls = [factor for factor in term.factors if factor.operator is not VARIABLE]
    return setting.pick(calls or term.factors)


@_on_term
def _wrap_factors(term: Term, setting: Setting) -> Expression:
    chosen = [f for f in term.factors if setting.random.random() < 0.5] or [term.factors[0]]
    inside = power(product(1.0, chosen), setting.pick((1.0, 1.0, -1.0)))
    exponent = 1.0 if inside == product(1.0, chosen) else -1.0
    rest = product(term.coefficient, [f for f in term.factors if f not in chosen])
    return multiply(rest, power(_bent(inside, setting), exponent))


@_on_term
def _swap_function(term: Term, setting: Setting) -> Expression:
    factor = _some_function(term, setting)
    inner = base_of(factor) if factor.operator is VARIABLE else factor.inner
    options: list[Operator] = [GROUP, *setting.vocabulary.functions]
    if factor.operator in (SIN, COS) and setting.random.random() < 0.5:
        base = call(factor.operator, add(inner, constant(setting.random.normal())))
    elif factor.operator is EXP and setting.random.random() < 0.7:
        exponent = setting.pick((-2.0, -1.0, 1.0, 2.0))
        base = power(add(ONE, scale(inner, 1 / exponent)), exponent)
    else:
        base = call(setting.pick(options), inner)
    changed = multiply(without_factor(term, factor), power(base, factor.power, factor.odd))
    return setting.like(changed, (term,))


@_on_term
def _bracket_to_function(term: Term, setting: Setting) -> Expression:
    """A large power of 1 + u is nearly an exponential, and a small one nearly a logarithm."""
    factor = _some_function(term, setting)
    if factor.operator is GROUP and abs(factor.power) > 0.4:
        leading, small = _leading_and_rest(factor.inner, setting)
        sign = setting.pick((0.0, 0.0, 1.0, -1.0))
        reach = 0.5 / setting.size(small) if sign else factor.power
        other = call(EXP, scale(small, math.copysign(min(abs(reach), 1e30), factor.power)))
        other = multiply(power(leading, factor.power, factor.odd), add(other, constant(sign)))
    else:
        base = base_of(factor)
        logarithm = call(LOG, scale(base, 1 / setting.size(base)))
        other = add(ONE, scale(logarithm, max(-0.5, min(0.5, factor.power))))
    return setting.like(multiply(without_factor(term, factor), other), (term,))


@_on_term
def _open_bracket(term: Term, setting: Setting) -> Expression:
    factor = _some_function(term, setting)
    if factor.operator is not GROUP or factor.power < 0:
        # The sign of a factor that changes sign cannot be reached by fitting.
        flipped = factor._replace(odd=not factor.odd)
        return multiply(without_factor(term, factor), (Term(1.0, (flipped,)),))
    rest = multiply(without_factor(term, factor), power(factor.inner, factor.power - 1))
    if factor.power == 2:
        return add(
            *[
                distribute(multiply(without_factor(term, factor), (t,)), factor.inner)
                for t in factor.inner
            ]
        )
    return distribute(rest, factor.inner)


def _share_function(place: Place, setting: Setting) -> Expression:
    """Move one term's function so that it multiplies another term too, or instead."""
    if len(place.terms) < 2:
        return place.terms
    first, second = (place.terms[k] for k in setting.random.permutation(len(place.terms))[:2])
    if not first.factors:
        return place.terms
    factor = _some_function(first, setting)
    shared = (Term(1.0, (factor,)),)
    others = subtract(place.terms, add((first,), (second,)))
    if setting.random.random() < 0.3:
        moved = setting.like(multiply((second,), shared), (second,))
        return add(others, setting.like(without_factor(first, factor), (first,)), moved)
    inside = add(without_factor(first, factor), setting.like((second,), divide((second,), shared)))
    return add(others, multiply(shared, inside))


def _split_term(place: Place, setting: Setting) -> Expression:
    """Halve a term into two that lean opposite ways in one variable."""
    index = int(setting.random.integers(len(place.terms)))
    column = int(setting.random.integers(setting.inputs.shape[1]))
    lean: Expression = (Term(1.0, (Factor(VARIABLE, column, 0.3, False),)),)
    lean = scale(lean, 1 / setting.size(lean))
    halves = distribute((place.terms[index],), scale(add(lean, power(lean, -1.0)), 0.5))
    return replace_term(place.terms, index, halves)


_MUTATIONS = (
    _raise_sum,
    _raise_sum,
    _wrap,
    _wrap_factors,
    _swap_function,
    _bracket_to_function,
    _open_bracket,
    _share_function,
    _split_term,
)
