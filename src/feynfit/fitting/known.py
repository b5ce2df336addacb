"""Write fitted numbers in terms of the constants that the user named."""

import itertools
import math
from collections.abc import Sequence

from feynfit.core.expression import Expression, Factor, Term, add, monomial, multiply, product
from feynfit.core.operators import VARIABLE
from feynfit.fitting.closed_forms import nearest
from feynfit.fitting.length import is_decimal, length
from feynfit.fitting.model import Rows
from feynfit.fitting.snapping import standard_errors

_POWERS = (1.0, -1.0, 2.0, -2.0, 0.5, -0.5, 3.0, -3.0, 4.0, -4.0, 5.0, -5.0)
_MOST_TRIES = 3000


def name_known_constants(
    expression: Expression, rows: Rows, known: Sequence[int], loss: float
) -> Expression:
    """Replace each decimal that is a short multiple of powers of the `known` columns."""
    errors = dict(standard_errors(expression, rows, loss))
    values = rows.inputs[0].tolist()
    products = _products([column for column in known if values[column]], rows.columns)

    def renamed(term: Term) -> Expression:
        factors = [
            f if f.operator is VARIABLE else Factor(f.operator, rewritten(f.inner), f.power, f.odd)
            for f in term.factors
        ]
        best = product(term.coefficient, factors)
        if not (is_decimal(abs(term.coefficient)) and term.coefficient in errors):
            return best
        relative = max(errors[term.coefficient] / abs(term.coefficient), 1e-14)
        named = []
        for tried, powers in enumerate(products, start=1):
            pairs = [(values[column], p) for column, p in enumerate(powers) if p]
            log_size = sum(p * math.log(abs(value)) for value, p in pairs)
            if abs(math.log(abs(term.coefficient)) - log_size) > 12:
                continue
            sign = math.prod(-1 if value < 0 and p % 2 == 1 else 1 for value, p in pairs)
            rest = sign * term.coefficient / math.exp(log_size)
            form = nearest(rest, relative * abs(rest), 3.3)
            if form is not None and form.bits + 0.5 * math.log2(tried) < -0.8 * math.log2(relative):
                named.append(multiply(product(form.value, factors), monomial(powers)))
        # With g = 9.81, a long fraction times any power of g fits too, so the shortest decides.
        shortest = min(named, key=length, default=best)
        return shortest if length(shortest) < length(best) + 10 else best

    def rewritten(terms: Expression) -> Expression:
        return add(*[renamed(term) for term in terms])

    return rewritten(expression)


def _products(known: Sequence[int], columns: int) -> list[list[float]]:
    """Powers of up to three known columns, simplest first."""
    found = []
    for count in (1, 2, 3):
        for chosen in itertools.combinations(known, count):
            for powers in itertools.product(_POWERS[: 14 - 2 * count], repeat=count):
                by_column = dict(zip(chosen, powers, strict=True))
                found.append([by_column.get(column, 0.0) for column in range(columns)])
    found.sort(key=lambda powers: length(monomial(powers)))
    return found[:_MOST_TRIES]
