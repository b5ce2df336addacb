"""Finds the units in column headers such as `v [km/h]` and `T (K)`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from feynfit.core.dataset import Unit
from feynfit.tables.unit_grammar import MAX_LENGTH, is_number
from feynfit.tables.units import unit_or_none

_BRACKETS = re.compile(r"([^\[\]]*?[^\s\[\]])(\s*)\[([^\[\]]*)\]")
_PARENTHESES = re.compile(r"(.*?\S)(\s*)\(((?:[^()]|\([^()]*\))*)\)")
_FUNCTION = re.compile(r"(?:.*[\W_])?(?:log\d*|ln|lg|exp|sqrt|abs|(?:a|arc)?(?:sin|cos|tan)h?)")


@dataclass(frozen=True)
class Header:
    """`name` is the header without its unit. `unknown` is a bracketed text that names no unit."""

    name: str
    unit: Unit | None = None
    unknown: str | None = None


def split_headers(headers: Sequence[str]) -> list[Header]:
    """Take the unit off each header that has one."""
    return [_split(header, headers) for header in headers]


def _split(header: str, neighbours: Sequence[str]) -> Header:
    if len(header) > 2 * MAX_LENGTH:
        return Header(header)
    match = _BRACKETS.fullmatch(header) or _PARENTHESES.fullmatch(header)
    if match is None:
        return Header(header)
    name, gap, inside = match[1], match[2], match[3].strip()
    is_index = (is_number(inside) or not inside) and not (gap and inside in ("", "1"))
    # In x(t) and log(P), the letter is an argument and not a tonne or a poise.
    is_call = header.endswith(")") and (
        _FUNCTION.fullmatch(name.lower()) is not None
        or (not gap and (inside in ("t", "x") or inside in neighbours))
    )
    if is_index or is_call:
        return Header(header)
    unit = unit_or_none(inside)
    return Header(header, unknown=inside) if unit is None else Header(name, unit)
