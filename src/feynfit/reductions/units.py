"""Dimensional analysis: Buckingham's theorem, with the sparsest dimensionless groups."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from feynfit.core.arrays import Floats
from feynfit.core.dataset import Unit
from feynfit.core.expression import (
    Expression,
    add,
    constant,
    monomial,
    scale,
    substitute,
    variable,
)
from feynfit.core.wording import spell
from feynfit.reductions.substitution import Substitution, listing

_PIVOT_CHOICES = 400
_OTHER_BASES = 3

Powers = tuple[Fraction, ...]


@dataclass(frozen=True)
class OtherBasis(Substitution):
    """The same reduction in other dimensionless groups."""

    restates = True


def can_make(units: Sequence[Unit], target: Unit) -> bool:
    """Whether some product of powers of the units has the target's dimension."""
    columns = [unit.exponents for unit in units]
    return _combination(columns, range(len(columns)), target.exponents) is not None


def dimensional_reductions(
    units: Sequence[Unit], target: Unit, names: Sequence[str], target_name: str
) -> list[Substitution] | None:
    """The sparsest reduction first, then others. None if the units cannot make the target."""
    if not can_make(units, target):
        return None
    columns = [unit.exponents for unit in units]
    matrix = np.array([*columns, target.exponents], dtype=float).T
    converted = any(unit.scale != 1 or unit.offset for unit in (*units, target))
    if not matrix.any() and not converted:
        return []
    circuits, prefactors = _supports(matrix)
    groups = [(_sparseness(powers), powers) for powers in (_group(columns, c) for c in circuits)]
    scales = [_combination(columns, support, target.exponents) for support in prefactors]
    ranked = sorted((powers for powers in scales if powers is not None), key=_sparseness)
    random = np.random.default_rng(0)
    found: dict[object, Substitution] = {}
    for attempt in range(6 * _OTHER_BASES):
        luck = random.uniform(0, min(attempt, 3), len(groups))
        order = np.argsort([cost for cost, _ in groups] + luck, kind="stable")
        basis = _over_shared(_independent([groups[k][1] for k in order]))
        prefactor = ranked[len(found) % len(ranked)]
        reduction = _reduction(basis, prefactor, units, target, names, target_name, len(found))
        found.setdefault(reduction.key, reduction)
        if len(found) > _OTHER_BASES or not basis:
            break
    return list(found.values())


def _sparseness(powers: Powers) -> float:
    return sum(1 + 0.15 * abs(power) + 0.1 * (power.denominator > 1) for power in powers if power)


def _supports(matrix: Floats) -> tuple[list[tuple[int, ...]], list[tuple[int, ...]]]:
    """The smallest sets of columns that make a pure number, and those that make the target.

    Floating point only picks the sets; their powers are then found exactly.
    """
    count = matrix.shape[1] - 1
    left, sizes, _ = np.linalg.svd(matrix[:, :count])
    rank = int((sizes > 1e-9).sum())
    if rank == 0:
        return [(column,) for column in range(count)], [()]
    reduced = left[:, :rank].T @ matrix
    if math.comb(count, rank) <= _PIVOT_CHOICES:
        pivots = np.array(list(itertools.combinations(range(count), rank)))
    else:
        random = np.random.default_rng(0)
        orders = [random.permutation(count) for _ in range(_PIVOT_CHOICES // 10)]
        pivots = np.array([order[_independent_rows(reduced.T[order])] for order in orders])
    squares = reduced[:, pivots].transpose(1, 0, 2)
    regular = np.abs(np.linalg.det(squares)) > 1e-9
    used = np.abs(np.linalg.solve(squares[regular], reduced[None])) > 1e-9
    circuits, prefactors = set(), set()
    for pivot, needs in zip(pivots[regular], used, strict=True):
        prefactors.add(tuple(sorted(pivot[needs[:, count]].tolist())))
        for column in set(range(count)).difference(pivot.tolist()):
            circuits.add(tuple(sorted([*pivot[needs[:, column]].tolist(), column])))
    shortest = sorted(circuits, key=lambda support: (len(support), support))
    # The first pivots' own circuits are kept too, since they are sure to span every group.
    first = pivots[regular][0]
    spanning = [
        tuple(sorted([*first[used[0][:, column]].tolist(), column]))
        for column in range(count)
        if column not in first
    ]
    chosen = list(dict.fromkeys([*shortest[: 3 * count], *spanning]))
    return chosen, sorted(prefactors, key=lambda support: (len(support), support))[:8]


def _combination(
    columns: Sequence[Powers], support: Sequence[int], wanted: Powers
) -> Powers | None:
    """Powers of the columns in `support` whose product has the wanted unit."""
    rows = [[columns[k][axis] for k in support] + [wanted[axis]] for axis in range(len(wanted))]
    rows = [row for row in rows if any(row)]
    pivots: dict[int, list[Fraction]] = {}
    for position in range(len(support)):
        leading = next((row for row in rows if row[position]), None)
        if leading is None:
            continue
        rows.remove(leading)
        leading = [entry / leading[position] for entry in leading]
        for row in (*rows, *pivots.values()):
            if multiple := row[position]:
                row[:] = [a - multiple * b for a, b in zip(row, leading, strict=True)]
        pivots[support[position]] = leading
    if any(row[-1] for row in rows):
        return None
    return tuple(pivots[k][-1] if k in pivots else Fraction(0) for k in range(len(columns)))


def _group(columns: Sequence[Powers], circuit: Sequence[int]) -> Powers:
    """The smallest whole powers that make a pure number of these columns, mostly positive."""
    others = _combination(columns, circuit[1:], columns[circuit[0]])
    assert others is not None
    powers = [Fraction(1) if k == circuit[0] else -power for k, power in enumerate(others)]
    multiple = math.lcm(*(power.denominator for power in powers))
    return tuple(power * multiple * (-1 if sum(powers) < 0 else 1) for power in powers)


def _independent_rows(vectors: Floats) -> list[int]:
    kept: list[int] = []
    rest = vectors.copy()
    for index, vector in enumerate(rest):
        if (norm := float(vector @ vector)) > 1e-12:
            kept.append(index)
            rest[index + 1 :] -= np.outer(rest[index + 1 :] @ vector / norm, vector)
    return kept


def _independent(groups: Sequence[Powers]) -> list[Powers]:
    return [groups[index] for index in _independent_rows(np.array(groups, dtype=float))]


def _over_shared(basis: list[Powers]) -> list[Powers]:
    """Ratios the way up that gives them one denominator, so that a - b stays a/c - b/c."""
    uses = [sum(map(bool, column)) for column in zip(*basis, strict=True)]

    def is_inverted(powers: Powers) -> bool:
        return sum(powers) == 0 and sum(n * p for n, p in zip(uses, powers, strict=True)) > 0

    return [tuple(-p for p in powers) if is_inverted(powers) else powers for powers in basis]


def _reduction(
    basis: Sequence[Powers],
    prefactor: Powers,
    units: Sequence[Unit],
    target: Unit,
    names: Sequence[str],
    target_name: str,
    place: int,
) -> Substitution:
    coherent = [add(scale(variable(k), u.scale), constant(u.offset)) for k, u in enumerate(units)]

    def product(powers: Powers) -> Expression:
        return monomial(map(float, powers))

    groups = listing([spell(product(powers), names) for powers in basis])
    law = f"a function of the dimensionless {groups}" if basis else "a pure number"
    if any(prefactor):
        law = f"{spell(product(prefactor), names)} times {law}"
    return (OtherBasis if place else Substitution)(
        columns=tuple(substitute(product(powers), coherent) for powers in basis),
        prefactor=scale(substitute(product(prefactor), coherent), 1 / target.scale),
        offset=constant(-target.offset / target.scale),
        sentence=f"Dimensional analysis: {target_name} must be {law}.",
        module="units",
        handicap=1.0 + 2.0 * place,
    )
