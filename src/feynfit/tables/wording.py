"""Pieces of the messages that quote a user's table."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches

_LONGEST_QUOTE = 60
_LONGEST_LIST = 8


def printable(text: str) -> str:
    """Spell out control characters, so that a cell cannot steer the terminal that shows it."""
    return "".join(
        letter if letter.isprintable() else letter.encode("unicode_escape").decode()
        for letter in text
    )


def quoted(value: object) -> str:
    text = str(value)
    if len(text) > _LONGEST_QUOTE:
        text = text[:_LONGEST_QUOTE] + "..."
    return f'"{printable(text)}"'


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def listed(items: Iterable[object], total: int | None = None) -> str:
    """Join the first few items as in a sentence. `total` counts those not passed in too."""
    words = [str(item) for item in items]
    total = len(words) if total is None else total
    words = words[:_LONGEST_LIST]
    if total > len(words):
        words.append(f"{total - len(words):,} more")
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def listed_names(names: Iterable[str]) -> str:
    return listed(map(quoted, names))


def choices(wanted: str, names: Sequence[str]) -> str:
    """A sentence that helps someone who asked for a column that is not there."""
    close = [name for name in names if name.casefold() == wanted.casefold()]
    close = close or get_close_matches(wanted, names, n=1)
    if close:
        return f"Did you mean {quoted(close[0])}?"
    return f"The columns are {listed_names(names)}."
