"""How the tests on a network are judged, and how their numbers are rounded."""

import math
from typing import NamedTuple

import numpy as np

from feynfit.core.arrays import Floats
from feynfit.fitting.closed_forms import nearest

# Up to this many times the network's expected error, a violation says little against a property.
LIMIT = 3.0
# That error is only an estimate, so it takes this many times to rule a property out.
_RULED_OUT = 7.0
# Doubt is 1 for the plainest property if it holds to this share of the quantities compared.
_DOUBTFUL_SHARE = 0.06
MOST_DOUBT = 2.5
SURE = 0.3


class Rounded(NamedTuple):
    value: float
    bits: float


def typical(sizes: Floats, share: float = 0.7) -> Floats:
    """The size that most rows (the first axis) stay within. NaN counts as large.

    Like a median it ignores the network's worst rows, and for normal errors it is their deviation.
    """
    rank = int(share * (len(sizes) - 1))
    size: Floats = np.fmin(np.partition(np.abs(sizes), rank, axis=0)[rank], np.inf)
    return size


def doubt(violation: float, share: float, bits: float = 0.0) -> float:
    """Near 0 for a property that is certain, and infinite for one that fails.

    `violation` is in units of the network's error, and `share` in units of what is compared.
    The more `bits` it takes to state a property, the more easily it holds by chance.
    """
    amount = share / _DOUBTFUL_SHARE * 2 ** (bits / 2) * max(1.0, violation)
    amount += max(0.0, violation - LIMIT) / LIMIT
    return amount if violation <= _RULED_OUT and amount <= MOST_DOUBT else math.inf


def simple_fraction(value: float, share: float) -> Rounded | None:
    """The simplest fraction within this share of the value, if there is one fit for a power."""
    for below in (1, 2, 3, 4, 5):
        above = round(value * below) if abs(value) < 13 else 0
        if above and abs(above / below - value) <= share * abs(value):
            return Rounded(above / below, math.log2(abs(above) * below))
    return None


def simple_number(value: float, share: float) -> Rounded | None:
    """A closed form within this share of the value, if it is too short to be there by chance."""
    if not (value and math.isfinite(value)):
        return None
    share = max(share, 1e-9)
    form = nearest(value, share * abs(value) / 3, 3.0)
    if form is None or form.bits > max(1.0 - math.log2(share), 0.0):
        return None
    return Rounded(form.value, form.bits / 2)
