"""How a column's name is typeset, and what it is called in generated code."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

from feynfit.core.errors import InputError
from feynfit.core.exports.text import shown_name

_SMALL = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega"
)
_CAPITAL = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
# The letters that LaTeX has a command for, by the name of that command.
GREEK = dict(zip(f"{_SMALL} {_CAPITAL}".split(), "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", strict=True))
GREEK_NAMES = {letter: name for name, letter in GREEK.items()} | {"µ": "mu"}

_LETTER = "|".join([*GREEK, *GREEK_NAMES, "[A-Za-z]"])
_SYMBOL = re.compile(rf"({_LETTER})(?:([0-9]+)|_([A-Za-z0-9]+))?")


@dataclass(frozen=True)
class Letter:
    """A name that reads as one letter with a subscript, such as m1, theta or k_B."""

    letter: str
    subscript: str


def letters(names: Collection[str]) -> dict[str, Letter]:
    """The names that can be set as a letter. Those that would look alike, or like π, cannot."""
    matches = filter(None, map(_SYMBOL.fullmatch, names))
    found = {m[0]: Letter(GREEK.get(m[1], m[1]), m[2] or m[3] or "") for m in matches}
    uses = Counter([*found.values(), Letter("π", "")])
    return {name: letter for name, letter in found.items() if uses[letter] == 1}


def identifiers(names: Sequence[str], allowed: Callable[[str], bool]) -> dict[str, str]:
    """Give each name a distinct identifier: itself where the language allows that."""
    chosen = {name: name for name in names if allowed(name)}
    for name in (name for name in names if name not in chosen):
        spelled = "".join(GREEK_NAMES.get(letter, letter) for letter in name)
        plain = unicodedata.normalize("NFKD", spelled).encode("ascii", "ignore").decode()
        candidate = "_".join(re.findall("[A-Za-z0-9]+", plain))
        if not candidate[:1].isalpha():
            candidate = f"x{candidate}"
        while not allowed(candidate) or candidate in chosen.values():
            candidate += "_"
        chosen[name] = candidate
    return {name: chosen[name] for name in names}


def renamings(chosen: dict[str, str]) -> list[str]:
    """One line of a comment for each argument that is not called like its column."""
    # The closing quote keeps a final backslash from joining the next line to the comment.
    return [f'{new} is the column "{shown_name(old)}"' for old, new in chosen.items() if new != old]


def check_function_name(name: str, allowed: Callable[[str], bool], language: str) -> None:
    if not allowed(name):
        raise InputError(f"{name!r} cannot name a function in {language}. Choose another name.")
