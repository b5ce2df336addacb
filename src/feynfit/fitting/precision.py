"""How finely a column of numbers was written down."""

import numpy as np

from feynfit.core.arrays import Floats

_ROWS = 200


def significant_digits(column: Floats) -> int:
    """The most significant digits that any of the first values needs, from 1 to 17."""
    mantissas = (repr(value).partition("e")[0] for value in np.abs(column[:_ROWS]).tolist())
    return max(len(mantissa.replace(".", "").strip("0")) for mantissa in mantissas) or 1


def rounding_errors(column: Floats) -> Floats:
    """The standard deviation of each value's rounding, if it was rounded as coarsely as it looks.

    It knows single precision, a fixed number of significant digits and a fixed number of decimals.
    """
    sizes = np.abs(column)
    digits = significant_digits(column)
    with np.errstate(all="ignore"):
        if digits > 9 and (column.astype(np.float32) == column).all():
            steps = np.spacing(sizes.astype(np.float32)).astype(np.float64)
        elif digits > 15 or not sizes.any():
            steps = np.spacing(sizes)
        else:
            steps = 10.0 ** (np.floor(np.log10(np.maximum(sizes, 1e-290))) + 1 - digits)
            steps = np.maximum(steps, _last_decimal_place(sizes[:_ROWS]))
    errors: Floats = steps / np.sqrt(12.0)
    return errors


def _last_decimal_place(sizes: Floats) -> float:
    places = []
    for value in sizes[sizes > 0].tolist():
        mantissa, _, exponent = np.format_float_scientific(value, trim="-").partition("e")
        places.append(int(exponent) - len(mantissa.partition(".")[2]))
    return 10.0 ** min(places, default=-300)
