"""Reads the paper's units.csv and units.xlsx: one row a variable, one column an exponent."""

from fractions import Fraction
from pathlib import Path

from feynfit.core.dataset import Unit
from feynfit.core.errors import InputError
from feynfit.tables.files import open_rows
from feynfit.tables.numbers import PADDING
from feynfit.tables.units import to_unit
from feynfit.tables.wording import quoted

_BASES = ("m", "s", "kg", "T", "V", "cd")


def read_unit_file(path: str | Path) -> dict[str, Unit]:
    """The unit of each variable that the file lists."""
    units: dict[str, Unit] = {}
    headers: list[str] = []
    with open_rows(path) as rows:
        for row in rows:
            cells = [cell.strip(PADDING) for cell in row.cells]
            if not headers:
                headers = cells if {"Variable", *_BASES[:5]} <= set(cells) else []
                continue
            entry = dict(zip(headers, cells, strict=False))
            if name := entry.get("Variable"):
                place = f"{path}, row {row.line}"
                exponents = [_exponent(entry.get(base, ""), place, base) for base in _BASES]
                units[name] = to_unit(exponents, place)
    if not headers:
        raise InputError(
            f"{path} is not a table of units. It needs the columns Variable, m, s, kg, T and V."
        )
    return units


def _exponent(cell: str, place: str, base: str) -> Fraction:
    numerator, _, denominator = cell.replace(",", ".").replace("−", "-").partition("/")
    try:
        return Fraction(float(numerator or 0)) / Fraction(float(denominator or 1))
    except (ValueError, ZeroDivisionError, OverflowError):
        raise InputError(
            f'{place}, column "{base}": {quoted(cell)} is not an exponent. Write 2, -1 or 1/2.'
        ) from None
