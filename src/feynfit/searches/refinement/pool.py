"""A random stock of small formulas, with their values, to build larger ones from."""

import bisect
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from feynfit.core.arrays import Floats, Integers
from feynfit.core.expression import (
    ONE,
    Expression,
    add,
    call,
    constant,
    evaluate,
    multiply,
    power,
    scale,
    variable,
)
from feynfit.core.operators import BUILT_IN, COS, EXP, LOG, SIN, TAN, TANH, Operator, Vocabulary
from feynfit.core.vectormath import sin_cos_into

_MULTIPLES = (1.0, 1.0, 1.0, 2.0, 0.5, math.pi, 2 * math.pi)
_POWERS = (1.0, 1.0, 1.0, -1.0, -1.0, -1.0, 2.0, -2.0)


class Family(NamedTuple):
    """Row k of `values` belongs to the formula `build(k)`, which is made only when it is wanted."""

    values: Floats
    build: Callable[[int], Expression]

    def take(self, rows: Integers) -> "Family":
        return Family(self.values[rows], lambda k: self.build(int(rows[k])))

    def times(self, factors: Floats) -> "Family":
        return Family(self.values * factors[:, None], lambda k: scale(self.build(k), factors[k]))

    def plus(self, number: float) -> "Family":
        return Family(self.values + number, lambda k: add(self.build(k), constant(number)))

    def raised(self, exponent: float) -> "Family":
        values = self.values**exponent if exponent % 1 == 0 else np.abs(self.values) ** exponent
        return Family(values, lambda k: power(self.build(k), exponent))

    def through(self, operator: Operator) -> "Family":
        return Family(_apply(operator, self.values), lambda k: call(operator, self.build(k)))

    def added(self, other: "Family") -> "Family":
        return Family(self.values + other.values, lambda k: add(self.build(k), other.build(k)))

    def multiplied(self, other: "Family") -> "Family":
        return Family(self.values * other.values, lambda k: multiply(self.build(k), other.build(k)))

    def sizes(self, share: float = 0.5) -> Floats:
        """The magnitude that this share of each row's values stays below."""
        rank = int(share * (self.values.shape[1] - 1))
        sizes: Floats = np.partition(np.abs(self.values), rank, axis=1)[:, rank] + 1e-300
        return sizes


def _apply(operator: Operator, values: Floats) -> Floats:
    if operator not in (SIN, COS, TAN):
        return operator.evaluate(values.ravel()).reshape(values.shape)
    sines, cosines = np.empty(values.shape), np.empty(values.shape)
    sin_cos_into(np.ascontiguousarray(values).ravel(), sines.ravel(), cosines.ravel())
    return sines if operator is SIN else cosines if operator is COS else sines / cosines


def joined(families: Sequence[Family]) -> Family:
    starts = np.cumsum([0, *(len(family.values) for family in families)]).tolist()

    def build(k: int) -> Expression:
        index = bisect.bisect_right(starts, k) - 1
        return families[index].build(k - starts[index])

    return Family(np.concatenate([family.values for family in families]), build)


class Shelf:
    """A family, scaled so that products of its values can neither overflow nor be NaN."""

    def __init__(self, family: Family, values: Floats) -> None:
        self.build = family.build
        self.sizes = np.abs(values).max(axis=1)
        usable = (self.sizes > 1e-250) & (self.sizes < 1e250)
        self.values = values / self.sizes[:, None]
        self.values[~usable] = 0.0
        self.squares = self.values * self.values


class Pool(NamedTuple):
    """`terms` are there to be added; `factors` to be raised to a power, so they hold logarithms."""

    terms: Shelf
    factors: Shelf


def _pool(terms: Sequence[Family], factors: Sequence[Family]) -> Pool:
    added, multiplied = joined(terms), joined(factors)
    return Pool(Shelf(added, added.values), Shelf(multiplied, np.log(np.abs(multiplied.values))))


class _Stock:
    """Draws families of monomials and sums of two. Motifs count as variables, and come up more."""

    def __init__(
        self,
        inputs: Floats,
        columns: Sequence[int],
        motifs: Sequence[Expression],
        random: np.random.Generator,
    ) -> None:
        self.random = random
        self._atoms = [*map(variable, columns), *motifs]
        self.inputs = np.column_stack([evaluate(atom, inputs) for atom in self._atoms])
        extra = list(range(len(columns), len(self._atoms)))
        self.columns = np.array([*range(len(columns)), *extra * (1 + len(columns) // 4)])
        self.logs = np.log(np.clip(np.nan_to_num(np.abs(self.inputs.T)), 1e-300, 1e300))

    def of_powers(self, powers: Floats) -> Family:
        values = np.exp(powers @ self.logs)
        if (negative := self.inputs.T < 0).any():
            values *= 1 - 2 * (((powers % 2 == 1).astype(float) @ negative) % 2)
        values[np.abs(values) < 1e-290] = 0.0

        def build(k: int) -> Expression:
            pairs = zip(self._atoms, powers[k].tolist(), strict=True)
            return multiply(*[power(atom, exponent) for atom, exponent in pairs if exponent])

        return Family(values, build)

    def variables(self, count: int) -> Family:
        chosen = np.resize(self.random.permutation(self.columns), count)
        return self.of_powers(np.eye(len(self.logs))[self.random.permutation(chosen)])

    def monomials(self, count: int, most: int = 4, squares: bool = True) -> Family:
        """Products of up to `most` variables; the short ones come up most often."""
        powers = np.zeros((count, len(self.logs)))
        lengths = self.random.integers(1, most + 1, count)
        for slot in range(most):
            rows = np.flatnonzero(lengths > slot)
            drawn = self.random.choice(_POWERS[: 8 if squares else 5], len(rows))
            powers[rows, self.random.choice(self.columns, len(rows))] = drawn
        return self.of_powers(powers)

    def signs(self, count: int) -> Floats:
        return self.random.choice((1.0, -1.0), count)

    def near_one(self, family: Family, spread: float = 1.0) -> Family:
        """Each formula as it is, if that is of order 1 and luck has it, and otherwise scaled so."""
        sizes = family.sizes()
        factors = np.exp(spread * self.random.normal(size=len(sizes))) / sizes
        as_it_is = (np.abs(np.log(sizes)) < 2.5) & (self.random.random(len(sizes)) < 0.5)
        return family.times(np.where(as_it_is, 1.0, factors))

    def pairs(self, first: Family, second: Family) -> Family:
        """Sums and differences, as they stand where the two are of like size."""
        ratios = first.sizes() / second.sizes()
        alike = (np.abs(np.log(ratios)) < 4) & (self.random.random(len(ratios)) < 0.8)
        signs = self.random.choice((1.0, -1.0, -1.0), len(ratios))
        return first.added(second.times(signs * np.where(alike, 1.0, ratios)))

    def shifted(self, count: int) -> Family:
        """A variable less one of its own values, or plus or minus a small whole number."""
        variables = self.variables(count)
        own = variables.values[np.arange(count), self.random.integers(len(self.inputs), size=count)]
        whole = self.random.choice((1.0, 1.0, -1.0, -1.0, 2.0, -2.0), count)
        shifts = np.where(self.random.random(count) < 0.6, -1.001 * own * self.signs(count), whole)
        return variables.added(self.of_powers(np.zeros((count, len(self.logs)))).times(shifts))

    def angles(self, count: int) -> Family:
        """Arguments that turn often enough to matter, and seldom enough to be fitted."""
        raw = joined(
            [
                self.variables(count),
                self.monomials(count, 3, squares=False),
                self.pairs(self.variables(count // 2), self.variables(count // 2)),
            ]
        )
        raw = raw.times(self.random.choice(_MULTIPLES, len(raw.values)))
        sizes = raw.sizes(0.9)
        fitted = np.exp(self.random.uniform(0.0, 2.7, len(sizes))) / sizes
        as_it_is = (sizes > 0.3) & (sizes < 2000) & (self.random.random(len(sizes)) < 0.85)
        return distinct(raw.times(np.where(as_it_is, 1.0, fitted)))


def distinct(family: Family) -> Family:
    fingerprints = family.values[:, 0] + 0.618 * family.values[:, -1]
    return family.take(np.unique(fingerprints.astype(np.float32), return_index=True)[1])


def random_pool(
    inputs: Floats,
    columns: Sequence[int],
    motifs: Sequence[Expression],
    vocabulary: Vocabulary,
    random: np.random.Generator,
) -> Pool:
    stock = _Stock(inputs, columns, motifs, random)
    unit = 12 + 4 * min(len(columns), 7)
    monomials = distinct(joined([stock.variables(len(stock.columns)), stock.monomials(8 * unit)]))
    sums = distinct(
        joined(
            [
                stock.pairs(stock.variables(2 * unit), stock.variables(2 * unit)),
                stock.pairs(stock.monomials(unit, 2), stock.monomials(unit, 2)),
                stock.shifted(unit),
            ]
        )
    )
    small = stock.near_one(stock.monomials(3 * unit, 3))
    below_one = stock.monomials(unit, 3)
    below_one = below_one.times(-random.uniform(0.6, 1.0, unit) / below_one.sizes(1.0))
    one_plus = joined(
        [small, below_one, stock.near_one(stock.monomials(unit, 3)).times(-np.ones(unit))]
    ).plus(1.0)
    terms = [monomials, sums.raised(2.0), sums.raised(-1.0), one_plus.raised(-1.0)]
    plain = _plain_shapes(stock, unit, vocabulary)
    terms.append(plain.take(random.integers(len(plain.values), size=2 * unit)).raised(-1.0))
    factors = [sums, one_plus, plain]
    for operator in vocabulary.functions:
        more_terms, more_factors = _with_function(operator, stock, unit)
        terms += more_terms
        factors += more_factors
    features = joined(terms[1:])
    mixed = features.take(random.integers(len(features.values), size=4 * unit))
    terms += [
        mixed.multiplied(stock.monomials(4 * unit, 2)),
        Family(np.ones((1, len(inputs))), lambda _: ONE),
    ]
    return _pool(terms, factors)


def _plain_shapes(stock: _Stock, unit: int, vocabulary: Vocabulary) -> Family:
    """Short functions of one variable or ratio, with no number in them to fit."""
    bases = distinct(
        joined([stock.variables(len(stock.columns)), stock.monomials(unit // 2, 2, False)])
    )
    squares = bases.raised(2.0)
    multiples = joined([bases, *(bases.times(np.full(len(bases.values), k)) for k in (0.5, 2.0))])
    shapes = [multiples.plus(1.0), multiples.plus(-1.0), squares.plus(1.0), squares.plus(-1.0)]
    if SIN in vocabulary and COS in vocabulary:
        shapes += [multiples.through(SIN), multiples.through(COS)]
    if EXP in vocabulary:
        shapes += [bases.through(EXP).plus(-1.0), bases.through(EXP).plus(1.0)]
    if LOG in vocabulary:
        shapes.append(bases.plus(1.0).through(LOG))
    return joined(shapes)


def _with_function(
    operator: Operator, stock: _Stock, unit: int
) -> tuple[list[Family], list[Family]]:
    """Terms and factors that use this function, with arguments that suit it."""
    if operator in (SIN, COS):
        waves = stock.angles(unit).through(operator)
        plain = stock.variables(len(stock.columns)).through(operator)
        depths = stock.signs(len(waves.values)) * stock.random.uniform(0.3, 1.0, len(waves.values))
        return [waves, plain, plain.raised(2.0)], [waves, plain, waves.times(depths).plus(1.0)]
    if operator is EXP:
        small = stock.near_one(stock.monomials(2 * unit, 3))
        decays = small.times(np.where(stock.random.random(2 * unit) < 0.8, -1.0, 1.0)).through(EXP)
        widths = stock.shifted(unit).raised(2.0)
        bumps = widths.times(-np.exp(stock.random.uniform(0, 5, unit)) / widths.sizes()).through(
            EXP
        )
        return [decays, bumps], [decays.plus(-1.0), decays.plus(1.0)]
    if operator is LOG:
        logs = distinct(stock.monomials(unit, 2, squares=False)).through(LOG)
        mixed = stock.variables(unit).through(LOG).multiplied(stock.monomials(unit, 1))
        return [logs, mixed], [logs]
    plain = stock.variables(len(stock.columns))
    count = unit if operator is TANH or operator not in BUILT_IN else unit // 3
    values = joined([plain, stock.near_one(stock.monomials(count, 3), 0.6)]).through(operator)
    return [values], [values]


def reuse_pool(parts: Sequence[Expression], inputs: Floats, vocabulary: Vocabulary) -> Pool:
    """Functions of the parts that formulas already have, since laws repeat themselves."""
    own = Family(np.array([evaluate(part, inputs) for part in parts]), lambda k: parts[k])
    negated = own.times(-np.ones(len(parts)))
    calls = [own.through(f) for f in (SIN, COS, LOG, TANH, EXP) if f in vocabulary]
    terms = [own, own.raised(-1.0), own.raised(2.0), own.raised(0.5), *calls]
    if EXP in vocabulary:
        terms.append(negated.through(EXP))
    return _pool(terms, [own, own.plus(1.0), own.plus(-1.0), own.raised(2.0).plus(1.0), *calls])
