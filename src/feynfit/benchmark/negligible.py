"""Gives a peer's formula its best chance with the checker, for which any surplus term is wrong."""

from collections.abc import Iterator

import numpy as np
import sympy
from scipy.optimize import least_squares

from feynfit.benchmark.sampling import root_mean_square
from feynfit.benchmark.solvers import Mystery
from feynfit.benchmark.tape import Tape, UndefinedError
from feynfit.core.arrays import Floats

_ROWS = 2000
_MOST_STEPS = 20
# A part is negligible if the formula moves by less than this share of the noise without it.
_NEGLIGIBLE = 0.3
# A formula that misses by this share of the target, beyond the noise, is past saving.
_HOPELESS = 0.03


def without_negligible_parts(formula: sympy.Expr, mystery: Mystery, noise: float) -> sympy.Expr:
    """Refit the decimals, drop terms that do not matter, and make flat factors constant."""
    table = Mystery(mystery.inputs[:_ROWS], mystery.target[:_ROWS])
    miss = root_mean_square(_values(formula, table) - table.target)
    if not miss < 2 * noise + _HOPELESS * root_mean_square(table.target):
        return formula
    while True:
        formula = _refitted(formula, table)
        values, fitted = _values(formula, table), formula
        while (simpler := _one_part_less(formula, values, table, noise)) is not None:
            formula = simpler
        if formula is fitted:
            return formula


def _values(formula: sympy.Expr, table: Mystery) -> Floats:
    try:
        return Tape(formula, table.names).floats(table.inputs)
    except UndefinedError:
        return np.full(len(table.target), np.nan)


def _one_part_less(
    formula: sympy.Expr, values: Floats, table: Mystery, noise: float
) -> sympy.Expr | None:
    for simpler in _simplifications(formula, table):
        if root_mean_square(_values(simpler, table) - values) < _NEGLIGIBLE * noise:
            return simpler
    return None


def _simplifications(formula: sympy.Expr, table: Mystery) -> Iterator[sympy.Expr]:
    for place, part in enumerate(formula.args):
        replacements = [sympy.S.Zero] if formula.is_Add else []
        if part.free_symbols and np.all(np.isfinite(values := _values(part, table))):
            replacements.append(sympy.Float(np.median(values)))
        for replacement in (*replacements, *_simplifications(part, table)):
            yield formula.func(*formula.args[:place], replacement, *formula.args[place + 1 :])


def _refitted(formula: sympy.Expr, table: Mystery) -> sympy.Expr:
    decimals = sorted(formula.atoms(sympy.Float))
    if not decimals:
        return formula
    symbols = [sympy.Symbol(f"c{index}") for index in range(len(decimals))]
    shape = formula.xreplace(dict(zip(decimals, symbols, strict=True)))
    tape = Tape(shape, [*table.names, *map(str, symbols)])
    scale = root_mean_square(table.target) or 1.0

    def residuals(constants: Floats) -> Floats:
        columns = np.hstack([table.inputs, np.tile(constants, (len(table.target), 1))])
        errors = (tape.floats(columns) - table.target) / scale
        return np.clip(np.nan_to_num(errors, nan=1e6), -1e6, 1e6)

    start = np.array(decimals, dtype=np.float64)
    best = least_squares(residuals, start, x_scale="jac", gtol=1e-14, max_nfev=_MOST_STEPS)
    return shape.xreplace(dict(zip(symbols, map(sympy.Float, best.x), strict=True)))
