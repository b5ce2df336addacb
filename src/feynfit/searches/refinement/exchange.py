"""Exchange a part of a formula for bank entries that do its job in fewer bits, or better.

The formula is linearised where it stands, so one matrix product tries a whole bank in the place of
a factor, a term or an argument.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from feynfit.core.arrays import Floats
from feynfit.core.editing import Path, Place, places, replace_sum
from feynfit.core.expression import (
    ONE,
    Expression,
    Factor,
    add,
    call,
    distribute,
    evaluate,
    multiply,
    power,
    product,
    scale,
    substitute,
    variable,
)
from feynfit.core.operators import EXP, VARIABLE, Vocabulary
from feynfit.core.workspace import Workspace
from feynfit.fitting.length import length, rough_coefficient_bits
from feynfit.fitting.model import Linearisation
from feynfit.searches.bruteforce.bank import Bank
from feynfit.searches.bruteforce.forms import matching_signs
from feynfit.searches.bruteforce.grammars import named_grammar
from feynfit.searches.bruteforce.library import library_of
from feynfit.searches.bruteforce.steps import log_abs
from feynfit.searches.refinement.ranking import Demand, Features, Match, Ranking

_BITS_PER_COST = 2.2
_EXPONENTIAL_BITS = 5.0


class Spares:
    """A bank over `leaves`, which are formulas of the inputs, on the rows of `inputs`."""

    def __init__(
        self,
        inputs: Floats,
        leaves: Sequence[Expression],
        grammar: str,
        entries: int,
        vocabulary: Vocabulary,
        workspace: Workspace,
    ) -> None:
        self.inputs, self._leaves = inputs, leaves
        values = np.array([evaluate(leaf, inputs) for leaf in leaves])
        bank = Bank(values, named_grammar(grammar, vocabulary, True), entries, workspace)
        self._library = library = library_of(bank, np.ascontiguousarray(inputs.T), workspace)
        plain, features = library.plain, library.features
        units = np.zeros(len(features))
        units[:plain] = np.abs(features[:plain]).max(axis=1) + 1e-300
        features[:plain] /= units[:plain, None]
        bits = _BITS_PER_COST * library.costs - 2.0
        whole = Features(features, features * features, units, bits)
        self.terms = Features(*(array[:plain] for array in whole))
        # An entry in the exponent is wrapped in one more function.
        wrapping = _EXPONENTIAL_BITS if EXP in vocabulary else 1e3
        self.factors = whole._replace(bits=bits + wrapping * (units > 0))
        self.columns: list[int] = library.free_columns.tolist()
        self.logarithms = library.log_base[:, 1:].T

    def formula(self, feature: int) -> Expression:
        return substitute(self._library.bank.formula(self._library.entries[feature]), self._leaves)


class Site(NamedTuple):
    """Some terms of a sum, to be replaced by `kept` times a product, or times a sum."""

    place: Place
    # The places of the sum, and of its first term, in a linearisation.
    sum_index: int
    first_term: int
    chosen: tuple[int, ...]
    kept: tuple[Factor, ...]
    as_product: bool

    @property
    def part(self) -> Expression:
        return tuple(self.place.terms[k] for k in self.chosen)

    @property
    def bits(self) -> float:
        """The length of what is taken out."""
        return length(self.part, rough_coefficient_bits) - length(product(1.0, self.kept))


def sites(formula: Expression) -> Iterator[Site]:
    first = 0
    for index, place in enumerate(places(formula)):
        count = len(place.terms)
        for k, term in enumerate(place.terms):
            calls = tuple(f for f in term.factors if f.operator is not VARIABLE)
            others = [tuple(f for f in calls if f != gone) for gone in calls]
            for kept in dict.fromkeys([calls, (), *others]):
                yield Site(place, index, first, (k,), kept, True)
            plain = tuple(f for f in term.factors if f.operator is VARIABLE)
            for kept in dict.fromkeys([(), plain if calls else (), calls]):
                yield Site(place, index, first, (k,), kept, False)
        groups = [*itertools.combinations(range(count), 2), tuple(range(count))]
        for chosen in dict.fromkeys(groups) if count > 1 else ():
            yield Site(place, index, first, chosen, (), True)
            yield Site(place, index, first, chosen, (), False)
        first += count


def exchanged(
    formula: Expression,
    linear: Linearisation,
    site: Site,
    spares: Spares,
    evidence: float,
    floor: float,
    count: int,
) -> list[Expression]:
    """The `count` most promising formulas with something else at the site."""
    demand = _demand(formula, linear, site, spares)
    largest = float(np.abs(demand.weights).max())
    if not (1e-100 < largest < 1e100 and np.abs(demand.target).max() < 1e100):
        return []
    features = spares.factors if site.as_product else spares.terms
    if not (len(features.values) and np.isfinite(demand.nuisance).all()):
        return []
    ranking = Ranking(features, demand, evidence, floor)
    if ranking.freedom < 2:
        return []
    others = tuple(term for k, term in enumerate(site.place.terms) if k not in site.chosen)
    build = _product if site.as_product else _sum
    parts = [build(match, site, spares) for match in ranking.best(count, pairs=True)]
    return [replace_sum(formula, site.place.path, add(others, part)) for part in parts]


def _demand(formula: Expression, linear: Linearisation, site: Site, spares: Spares) -> Demand:
    own = [site.first_term + k for k in site.chosen]
    share = linear.by_log_term[own].sum(axis=0)
    kept = evaluate(product(1.0, site.kept), spares.inputs)
    if site.as_product:
        target = share * log_abs(evaluate(site.part, spares.inputs) / kept) - linear.residuals
        staying = [k for k, path in enumerate(_term_paths(formula)) if not _is_within(path, site)]
        nuisance = np.vstack([share, linear.by_log_term[staying]])
        return Demand(np.nan_to_num(target), share, spares.logarithms, True, nuisance)
    # Only the numbers of this sum can make up for a large change without leaving the linear range.
    beside = [site.first_term + k for k in range(len(site.place.terms)) if k not in site.chosen]
    weights = linear.by_sum[site.sum_index] * kept
    ones = np.ones((1, len(kept)))
    return Demand(share - linear.residuals, weights, ones, False, linear.by_log_term[beside])


def _term_paths(formula: Expression) -> Iterator[Path]:
    """For each term, in the order of a linearisation, the path to its sum and then to itself."""
    for place in places(formula):
        yield from ((*place.path, (k, -1)) for k in range(len(place.terms)))


def _is_within(path: Path, site: Site) -> bool:
    depth = len(site.place.path)
    if len(path) <= depth or path[:depth] != site.place.path or path[depth][0] not in site.chosen:
        return False
    term, factor = path[depth]
    return factor < 0 or site.place.terms[term].factors[factor] not in site.kept


def _sum(match: Match, site: Site, spares: Spares) -> Expression:
    terms = add(*map(scale, [*map(spares.formula, match.entries), ONE], match.numbers.tolist()))
    kept = product(1.0, site.kept)
    return min(multiply(kept, terms), distribute(kept, terms), key=length)


def _product(match: Match, site: Site, spares: Spares) -> Expression:
    inputs, size = spares.inputs, len(match.entries)
    parts = [*map(spares.formula, match.entries), *map(variable, spares.columns)]
    fixed, bases, powers = [product(1.0, site.kept)], [], []
    for k, (part, number) in enumerate(zip(parts, match.numbers.tolist(), strict=True)):
        if k < size and spares.factors.units[match.entries[k]]:
            fixed.append(call(EXP, scale(part, number)))
        elif number:
            bases.append(part)
            powers.append(number)
    old, rest = evaluate(site.part, inputs), multiply(*fixed)
    negative = np.array([evaluate(base, inputs) < 0 for base in bases]).reshape(-1, len(old)).T
    natural = np.array(powers) % 2 == 1
    odd = matching_signs(negative, natural, old * evaluate(rest, inputs) < 0, np.ones(len(old)))[1]
    new = multiply(rest, *[power(*each) for each in zip(bases, powers, odd, strict=True)])
    ratios = np.sort(old / evaluate(new, inputs))
    return scale(new, ratios[len(ratios) // 2])
