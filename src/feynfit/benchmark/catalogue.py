"""Reads the package's own lists of laws.

A law is a paragraph: its name and formula, the ranges of its variables, and the paper's figures
if there are any. A unit stands in square brackets, and is left out for a pure number.

    I.14.4: U [J] = k*x**2/2
        k 1..5 [N/m]; x 1..5 [m]
        paper: seconds 9, rows_needed 10, noise 0.01
"""

import re
from importlib import resources

from feynfit.benchmark.law import BASE_UNITS, Exponents, Law, Variable
from feynfit.tables.unit_grammar import parse_powers

_DERIVED_UNITS = {
    "N": "kg*m/s^2",
    "J": "N*m",
    "W": "J/s",
    "Pa": "N/m^2",
    "C": "J/V",
    "A": "C/s",
    "F": "C/V",
    "T": "V*s/m^2",
    "ohm": "V/A",
    "H": "ohm*s",
}
_UNIT = r"(?: \[(?P<unit>[^]]+)\])?"
_HEADING = re.compile(rf"(?P<name>[^:]+): (?P<target>\w+){_UNIT} = (?P<formula>.+)")
_RANGE = re.compile(rf"(?P<names>\w+(?:, \w+)*) (?P<low>\S+?)\.\.(?P<high>\S+){_UNIT}")


def read_catalogue(name: str) -> list[Law]:
    text = (resources.files("feynfit.benchmark") / "data" / f"{name}.txt").read_text("utf-8")
    paragraphs = (part.strip() for part in text.split("\n\n"))
    return [_law(part) for part in paragraphs if part and not part.startswith("#")]


def _law(paragraph: str) -> Law:
    first, *lines = (line.strip() for line in paragraph.splitlines())
    heading = _matched(_HEADING, first)
    paper = {}
    if lines[-1].startswith("paper: "):
        figures = (figure.split() for figure in lines.pop().removeprefix("paper: ").split(", "))
        paper = {key: float(value) for key, value in figures}
    ranges = [_matched(_RANGE, part) for line in lines for part in line.split("; ")]
    variables = tuple(
        Variable(name, float(found["low"]), float(found["high"]), _exponents(found["unit"]))
        for found in ranges
        for name in found["names"].split(", ")
    )
    units = _exponents(heading["unit"])
    return Law(
        heading["name"], heading["formula"], variables, heading["target"], units, paper=paper
    )


def _matched(pattern: re.Pattern[str], text: str) -> re.Match[str]:
    found = pattern.fullmatch(text)
    if found is None:
        raise ValueError(f"malformed entry in the catalogue: {text}")
    return found


def _exponents(unit: str | None) -> Exponents:
    if unit is None or unit in BASE_UNITS:
        return tuple(float(base == unit) for base in BASE_UNITS)
    factors = [
        (_exponents(name if name in BASE_UNITS else _DERIVED_UNITS[name]), power)
        for name, power in parse_powers(unit).items()
        if name != "1"
    ]
    return tuple(
        sum(exponents[base] * float(power) for exponents, power in factors) + 0.0
        for base in range(len(BASE_UNITS))
    )
