"""Find the pool entries that, put somewhere into a formula, would best explain its residuals.

To first order, a small new part changes the residuals by its values times a weight that depends
only on the site. So one matrix product ranks a whole pool at a site, with everything that
refitting the old numbers could do projected out.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from feynfit.core.arrays import Floats
from feynfit.core.editing import Place, places, replace_sum, replace_term, without_factor
from feynfit.core.expression import (
    ONE,
    Expression,
    Factor,
    add,
    base_of,
    base_values,
    call,
    columns_of,
    distribute,
    evaluate,
    monomial,
    multiply,
    power,
    raised,
    scale,
    substitute,
    variable,
)
from feynfit.core.operators import EXP, GROUP, LOG, VARIABLE
from feynfit.fitting.model import Linearisation, Rows
from feynfit.searches.refinement.pool import Pool, Shelf

_SITES = 7


class Site(NamedTuple):
    """`weights` is the change of the residuals for each unit of a part that `insert` puts in.

    Where the part is a relative change of some terms, `multiply` puts a factor on those terms.
    """

    weights: Floats
    insert: Callable[[Expression], Expression]
    multiply: Callable[[Expression], Expression] | None = None


class _Find(NamedTuple):
    gain: float
    site: Site
    shelf: Shelf
    is_factor: bool
    entry: int
    coefficient: float


def grown(
    formula: Expression,
    linear: Linearisation,
    rows: Rows,
    pools: Sequence[Pool],
    count: int,
    random: np.random.Generator,
) -> list[Expression]:
    """Up to `count` larger formulas, each with one promising part added."""
    basis = _orthonormal(linear.jacobian)
    residuals = linear.residuals - (basis @ linear.residuals) @ basis
    depths, makers = zip(*_site_makers(formula, linear, residuals, rows, random), strict=True)
    finds: list[_Find] = []
    # Growth deep inside a formula mostly makes it a better makeshift.
    for index in np.argsort(random.exponential(1.8 ** np.array(depths)))[:_SITES]:
        site = makers[index]()
        for pool in pools:
            finds += _screen(site, pool.terms, False, basis, residuals)
            if site.multiply is not None:
                finds += _screen(site, pool.factors, True, basis, residuals)
    luck = np.exp(0.3 * random.normal(size=len(finds))).tolist()
    order = sorted(range(len(finds)), key=lambda k: -finds[k].gain * luck[k])
    return [_child(finds[k], random) for k in order[:count]]


def _orthonormal(jacobian: Floats) -> Floats:
    scaled = np.nan_to_num(jacobian / (np.abs(jacobian).max(axis=1, keepdims=True) + 1e-300))
    sizes, directions = np.linalg.eigh(scaled @ scaled.T)
    kept = sizes > 1e-11 * sizes[-1]
    basis: Floats = (directions[:, kept] / np.sqrt(sizes[kept])).T @ scaled
    return basis


def _screen(
    site: Site, shelf: Shelf, is_factor: bool, basis: Floats, residuals: Floats
) -> list[_Find]:
    largest = float(np.abs(site.weights).max())
    if not 1e-200 < largest < 1e200:
        return []
    weights = site.weights / largest
    products = (np.vstack([residuals, basis]) * weights) @ shelf.values.T
    whole = shelf.squares @ (weights * weights)
    new = np.maximum(whole - np.einsum("ij,ij->j", products[1:], products[1:]), 0) + 1e-11 * whole
    explained = products[0] ** 2 / ((new + 1e-300) * (residuals @ residuals + 1e-300))
    finds = []
    for _ in range(2 if len(explained) > 200 else 1):
        entry = int(np.argmax(explained))
        share = float(explained[entry])
        coefficient = float(-products[0, entry] / (new[entry] * largest + 1e-300))
        if share > 0 and math.isfinite(coefficient):
            gain = -math.log(1.0 + 1e-7 - min(share, 1.0))
            finds.append(_Find(gain, site, shelf, is_factor, entry, coefficient))
        # The runner-up should be another idea, not the same one again.
        explained[explained > share - min(0.03 * share, 0.3 * abs(1 - share) + 1e-9)] = 0.0
    return finds


def _child(find: _Find, random: np.random.Generator) -> Expression:
    part, size = find.shelf.build(find.entry), float(find.shelf.sizes[find.entry])
    site, style = find.site, random.random()
    if site.multiply is not None and find.is_factor:
        exponent = max(-2.0, min(2.0, find.coefficient / size))
        return site.multiply(power(part, exponent, odd=style < 0.5 and abs(exponent) > 0.2))
    if site.multiply is None or style < 0.45:
        # The first-order step is trusted only while it moves the residuals a little.
        reach = 1.0 / float(np.abs(site.weights * find.shelf.values[find.entry]).max() + 1e-300)
        return site.insert(scale(part, max(-reach, min(reach, find.coefficient)) / size))
    step = max(-0.8, min(0.8, find.coefficient)) / size
    if style < 0.55:
        return site.multiply(part)
    if style < 0.72:
        return site.multiply(call(EXP, scale(part, step)))
    exponent = -1.0 if style < 0.9 else 0.5
    return site.multiply(power(add(ONE, scale(part, step / exponent)), exponent))


def _site_makers(
    formula: Expression,
    linear: Linearisation,
    residuals: Floats,
    rows: Rows,
    random: np.random.Generator,
) -> Iterator[tuple[int, Callable[[], Site]]]:
    """Each site's depth, and how to make it if it is drawn: a large formula has dozens."""
    first = 0
    for place, by_sum in zip(places(formula), linear.by_sum, strict=True):
        by_term = linear.by_log_term[first : first + len(place.terms)]
        first, depth = first + len(place.terms), len(place.path)
        yield depth, partial(_beside, formula, place, by_sum, ONE)
        yield depth, partial(_under_envelope, formula, place, by_sum, residuals, rows)
        for index, term in enumerate(place.terms):
            yield depth - 1, partial(_on_terms, formula, place, by_term, [index])
            calls = [factor for factor in term.factors if factor.operator is not VARIABLE]
            if calls:
                factor = calls[random.integers(len(calls))]
                values = raised(base_values(factor, rows.inputs), factor.power, factor.odd)
                rest = without_factor(term, factor)
                yield depth, partial(_beside, formula, place, by_term[index] / values, rest)
            if (
                term.factors
                and (base := term.factors[random.integers(len(term.factors))]).operator is not EXP
            ):
                yield depth + 1, partial(_in_power, formula, place, index, base, by_term, rows)
        everything = list(range(len(place.terms)))
        if len(everything) > 1 and place.operator is not GROUP:
            yield depth, partial(_on_terms, formula, place, by_term, everything)
        if len(everything) > 2:
            some = random.permutation(everything)[: random.integers(2, len(everything))].tolist()
            yield depth, partial(_on_terms, formula, place, by_term, some)
    if used := sorted(columns_of(formula)):
        yield 1, partial(_in_variable, formula, linear, rows, used[random.integers(len(used))])


def _beside(formula: Expression, place: Place, weights: Floats, multiplier: Expression) -> Site:
    def insert(part: Expression) -> Expression:
        return replace_sum(formula, place.path, add(place.terms, multiply(multiplier, part)))

    return Site(weights, insert)


def _under_envelope(
    formula: Expression, place: Place, by_sum: Floats, residuals: Floats, rows: Rows
) -> Site:
    """A new term whose size follows the power law that the size of the residuals follows."""
    columns = rows.smooth_columns
    design = np.column_stack([np.log(np.abs(rows.inputs[:, columns])), np.zeros(rows.size)])
    design -= design.mean(axis=0)
    sizes = np.log(np.abs(residuals) + 0.1 * np.abs(residuals).mean()) - np.log(np.abs(by_sum))
    slopes = np.linalg.solve(
        design.T @ design + np.eye(design.shape[1]),
        design.T @ np.nan_to_num(sizes, posinf=0, neginf=0),
    )
    powers = np.zeros(rows.columns)
    powers[columns] = np.clip(np.round(2 * slopes[:-1]) / 2, -4, 4)
    envelope = monomial(powers.tolist())
    return _beside(formula, place, by_sum * evaluate(envelope, rows.inputs), envelope)


def _on_terms(formula: Expression, place: Place, by_term: Floats, chosen: list[int]) -> Site:
    inside = tuple(term for k, term in enumerate(place.terms) if k in chosen)
    outside = tuple(term for k, term in enumerate(place.terms) if k not in chosen)

    def times(factor: Expression) -> Expression:
        return replace_sum(formula, place.path, add(outside, multiply(inside, factor)))

    def insert(part: Expression) -> Expression:
        if len(inside) > 1 or any(f.operator is not VARIABLE for f in inside[0].factors):
            return times(add(ONE, part))
        return replace_sum(formula, place.path, add(place.terms, distribute(inside, part)))

    return Site(by_term[chosen].sum(axis=0), insert, times)


def _in_power(
    formula: Expression, place: Place, index: int, factor: Factor, by_term: Floats, rows: Rows
) -> Site:
    """Let the power of a factor depend on the inputs."""
    logarithm = call(LOG, base_of(factor))

    def insert(part: Expression) -> Expression:
        term = multiply((place.terms[index],), call(EXP, multiply(part, logarithm)))
        return replace_sum(formula, place.path, replace_term(place.terms, index, term))

    return Site(by_term[index] * evaluate(logarithm, rows.inputs), insert)


def _in_variable(formula: Expression, linear: Linearisation, rows: Rows, column: int) -> Site:
    """Add something to a variable wherever it occurs."""
    moved = rows.inputs.copy()
    step = 1e-6 * (np.abs(moved[:, column]) + 1e-300)
    moved[:, column] += step
    slope = (evaluate(formula, moved) - evaluate(formula, rows.inputs)) / step

    def insert(part: Expression) -> Expression:
        columns = [variable(k) for k in range(rows.columns)]
        columns[column] = add(columns[column], part)
        return substitute(formula, columns)

    return Site(slope * linear.by_sum[-1], insert)
