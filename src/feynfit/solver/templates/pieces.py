"""Cut a formula of the whole table into pieces that could be a template's unknown functions."""

import itertools

from feynfit.core.editing import places
from feynfit.core.expression import (
    ONE,
    ZERO,
    Expression,
    Term,
    base_of,
    columns_of,
    product,
    substitute,
    variable,
)
from feynfit.solver.templates.template import Template

_PIECES_A_FUNCTION, _MOST_CUTS = 3, 12


def cuts(formula: Expression, template: Template) -> list[tuple[Expression, ...]]:
    """Ways to share out its terms and factors. Only arguments that are plain columns are used."""
    choices: list[list[Expression]] = []
    earlier: list[set[int]] = []
    for function in range(len(template.functions)):
        arguments = template.applied[template.first_call(function)].args
        position = {
            template.names.index(argument.name): k
            for k, argument in enumerate(arguments)
            if argument.is_Symbol
        }
        renamed = [
            variable(position[k]) if k in position else ZERO for k in range(len(template.names))
        ]
        pieces = _pieces(formula, set(position), earlier)[:_PIECES_A_FUNCTION]
        choices.append([substitute(piece, renamed) for piece in pieces] or [ONE])
        earlier.append(set(position))
    return list(itertools.islice(itertools.product(*choices), _MOST_CUTS))


def _pieces(formula: Expression, own: set[int], earlier: list[set[int]]) -> list[Expression]:
    """Sums of terms and products of factors over the `own` columns, outermost first."""

    def belongs(part: Expression) -> bool:
        used = columns_of(part)
        return used <= own and not any(used <= taken for taken in earlier)

    def own_factors(term: Term) -> Expression:
        return product(1.0, [factor for factor in term.factors if belongs(base_of(factor))])

    found = []
    for place in sorted(places(formula), key=lambda place: len(place.path)):
        found.append(tuple(term for term in place.terms if belongs((term,))))
        found += map(own_factors, place.terms)
    return list(dict.fromkeys(filter(columns_of, found)))
