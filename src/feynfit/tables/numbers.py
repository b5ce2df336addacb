"""Reads one cell as a number, in the ways that people and programs write them."""

import math
import re

from feynfit.tables.table import DecimalMark

# Spaces, and the invisible marks that editors and fixed-width exports leave around a value.
PADDING = " \t\r\n\v\f\0\x1a\xa0\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"

MISSING = frozenset(
    {"", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "null", "none", "-", "--", "–", "—", "?", "."}
)
_PLAIN_FORMS = str.maketrans("−–－＋．，％’\xa0\u2009\u202f", "---+.,%'   ")
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-")
_CURRENCY = re.compile(r"^([-+(]?)[$€£¥] ?| ?[$€£¥]$")
_TIMES_TEN = re.compile(r" ?[×x·*] ?10(?:\^([-+]?\d+)|([⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+))$")
_INFINITY = re.compile(r"[-+]?(?:inf|infinity|∞)", re.IGNORECASE)


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"(?!0)\d{{1,3}}(?P<gap>[{thousands} '])\d{{3}}(?:(?P=gap)\d{{3}})*"
    lakhs = rf"(?!0)\d{{1,2}}(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"
    return re.compile(
        rf"(?P<sign>[-+]?)(?=[{decimal}]?\d)(?P<whole>\d*|{grouped}|{lakhs})"
        rf"(?:[{decimal}](?P<fraction>\d*))?"
        # Fortran writes D for double precision, and drops the letter before three digits.
        r"(?:(?:[eEdD]|\*\^)(?P<power>[-+]?\d{1,4})"
        rf"|(?<=[^{decimal}]{{4}})(?P<bare_power>[-+][1-3]\d\d))?"
        r"(?P<percent> ?%)?"
    )


_PATTERNS = {"point": _pattern(".", ","), "comma": _pattern(",", ".")}


def is_missing(cell: str) -> bool:
    return cell.strip(PADDING).lower() in MISSING


def is_number(cell: str) -> bool:
    """Whether the cell is a number with either decimal mark."""
    return any(
        (value := read_number(cell, mark)) is not None and not math.isnan(value)
        for mark in ("point", "comma")
    )


def read_number(cell: str, mark: DecimalMark) -> float | None:
    """The float nearest to what the cell says: NaN if it is empty, and None if it is no number."""
    text = cell.strip(PADDING)
    if text.lower() in MISSING:
        return math.nan
    match = _PATTERNS[mark].fullmatch(text)
    if match is None:
        text = _plain_form(text)
        if _INFINITY.fullmatch(text):
            return math.inf
        match = _PATTERNS[mark].fullmatch(text)
    if match is None or (match["bare_power"] and not match["fraction"]):
        return None
    whole = match["whole"] if match["whole"].isdigit() else re.sub(r"\D", "", match["whole"])
    # Shifting the power keeps 0.7% exact, where dividing by 100 would round twice.
    power = int(match["power"] or match["bare_power"] or 0) - (2 if match["percent"] else 0)
    return float(f"{match['sign']}{whole or 0}.{match['fraction'] or 0}e{power}")


def _plain_form(text: str) -> str:
    text = _CURRENCY.sub(r"\1", text.translate(_PLAIN_FORMS).removeprefix("'"))
    text = _TIMES_TEN.sub(lambda ten: "e" + (ten[1] or ten[2].translate(_SUPERSCRIPTS)), text)
    if text.startswith("(") and text.endswith(")"):
        return "-" + text[1:-1]
    if text.endswith("-"):
        return "-" + text[:-1]
    return text
