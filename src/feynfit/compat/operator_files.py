"""The original's operator files: one line, with one letter an operator."""

from pathlib import Path

from feynfit.core.errors import InputError
from feynfit.core.files import FilePath
from feynfit.tables.wording import listed, quoted

_STANDARD = ("7ops", "10ops", "14ops", "19ops")
_ARITHMETIC_LETTERS = "+*-D/><~I01POJ"
_ARITHMETIC = ("+", "-", "*", "/", "square")
_FUNCTIONS = {
    "R": "sqrt",
    "E": "exp",
    "L": "log",
    "S": "sin",
    "C": "cos",
    "A": "abs",
    "N": "asin",
    "T": "atan",
}


def read_operators(file: FilePath) -> list[str] | None:
    """The operators that a user's own file allows, or None for all.

    The standard files limited only the original's brute force, to save time: its transformations
    still brought in every function. Honouring them would lose laws that the original finds.
    """
    name = str(file)
    if name.removesuffix(".txt") in _STANDARD:
        return None
    path = next((path for path in (Path(name), Path(name + ".txt")) if path.is_file()), None)
    if path is None:
        standard = listed(f"{stem}.txt" for stem in _STANDARD)
        raise InputError(
            f"There is no operator file {quoted(name)}. Give a path, or one of {standard}."
        )
    letters = "".join(path.read_text("utf-8-sig", errors="replace").split())
    known = _ARITHMETIC_LETTERS + "".join(_FUNCTIONS)
    unknown = [letter for letter in letters if letter not in known]
    if unknown or not letters:
        fault = f"{quoted(unknown[0])} is not an operator" if unknown else "the file is empty"
        raise InputError(f"{path}: {fault}. Write one line of these letters: {known}")
    return [*_ARITHMETIC, *(name for letter, name in _FUNCTIONS.items() if letter in letters)]
