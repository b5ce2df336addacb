"""A result in plain words."""

import math

from feynfit.core.exports.text import rounded, shown_name
from feynfit.core.result import Constant, Noise, Result, Status

_LISTED_OUTLIERS = 10


def verdict(result: Result) -> str:
    """How far the best formula can be trusted, and why."""
    error = rounded(result.best.error, 3)
    if result.status is Status.EXACT:
        tested = result.holdout_error is not None
        unseen = ", also on rows that played no part in finding it" if tested else ""
        return f"The formula is exact: it holds to rounding error{unseen}."
    if found_no_law(result):
        return (
            f"No law was found: no formula that was tried describes {_target(result)} "
            f"convincingly better than a constant, which misses by {error} (root mean square)."
        )
    if result.status is Status.NOISE_FLOOR:
        text = (
            "The formula fits down to the noise: its residuals show no structure that is left "
            f"to explain. The noise is about {noise_level(result.noise)}."
        )
    else:
        text = (
            "The formula is approximate: the data do not establish it as the law. "
            f"It misses {_target(result)} by {error} (root mean square)."
        )
    if rivals := len(result.rivals):
        others = "one other formula" if rivals == 1 else f"{rivals} other formulas"
        text += f" The data cannot tell it from {others}."
    return text


def found_no_law(result: Result) -> bool:
    varies = any(symbol.name in result.names for symbol in result.best.expression.free_symbols)
    return result.status is not Status.EXACT and not varies and result.best.error > 0


def noise_level(noise: Noise) -> str:
    parts = [rounded(noise.additive, 2)] if noise.additive else []
    if noise.relative:
        parts.append(f"{rounded(100 * noise.relative, 2)}% of the value")
    return " plus ".join(parts) or "0"


def with_error(constant: Constant) -> str:
    """The value to the digit that its error allows, as in (6.674 ± 0.012)e-11."""
    value, error = constant.value, constant.standard_error
    if not (math.isfinite(value) and math.isfinite(error) and error > 1e-13 * abs(value)):
        return rounded(value, 13 if math.isfinite(error) else 6)
    exponent = math.floor(math.log10(max(abs(value), error)))
    last_place = math.floor(math.log10(error)) - 1
    if -3 <= exponent <= 5 and last_place <= 0:
        return f"{value:.{-last_place}f} ± {error:.{-last_place}f}"
    scale, places = 10.0**exponent, exponent - last_place
    return f"({value / scale:.{places}f} ± {error / scale:.{places}f})e{exponent}"


def outlier_rows(result: Result) -> str:
    hidden = len(result.outliers) - _LISTED_OUTLIERS
    listed = ", ".join(map(str, result.outliers[:_LISTED_OUTLIERS]))
    return f"{listed} and {hidden:,} more" if hidden > 0 else listed


def summary(result: Result) -> str:
    """What `print(result)` shows."""
    lines = [f"{_target(result)} = {result.best}", "", result.verdict]
    for constant in result.best.constants:
        hint = f", which matches {constant.hint}" if constant.hint else ""
        lines.append(f"Fitted constant: {with_error(constant)}{hint}")
    lines += [f"Rival: {rival}" for rival in result.rivals]
    lines += [f"Note: {note}" for note in result.notes]
    return "\n".join(lines)


def _target(result: Result) -> str:
    return shown_name(result.target_name)
