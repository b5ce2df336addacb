"""The methods that a run can spend its time on, and the share that each gets."""

from typing import NamedTuple

from feynfit.searches.base import Search
from feynfit.searches.bruteforce.inversion import Inversion
from feynfit.searches.bruteforce.span_search import Span
from feynfit.searches.curves import Curves
from feynfit.searches.periodic import Periodic
from feynfit.searches.polynomial import Polynomial
from feynfit.searches.power_law import PowerLaw

REFINEMENT, NETWORK, SURVEY, ASSESSMENT = "refinement", "network", "survey", "assessment"


class Price(NamedTuple):
    """What a millisecond counts as: on the raw rows, on them once they look noisy, and smoothed.

    The scheduler keeps priced work level across methods, so a share is the inverse of a price.
    None means that the method does not run there.
    """

    raw: float
    raw_noisy: float
    smoothed: float | None


PRICES = {
    "power-law": Price(0.1, 0.1, 3.0),
    "polynomial": Price(2.0, 30.0, 15.0),
    "bruteforce": Price(2.0, 30.0, 8.0),
    "inversion": Price(4.0, 60.0, None),
    "periodic": Price(5.0, 8.0, None),
    "curves": Price(2.5, 1.5, None),
    REFINEMENT: Price(0.7, 8.0, 0.5),
    NETWORK: Price(1.5, 4.0, None),
    SURVEY: Price(3.0, 4.0, None),
    ASSESSMENT: Price(4.0, 1.5, None),
}


def searches(without: frozenset[str]) -> dict[str, Search]:
    transformations = "transformations" not in without
    listed: list[Search] = [
        PowerLaw(),
        Span(transformations=transformations),
        Polynomial(transformations=transformations),
        Inversion(transformations=transformations),
        Periodic(),
        Curves(transformations=transformations),
    ]
    return {search.name: search for search in listed if search.name not in without}
