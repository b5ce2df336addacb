"""How large a table may be. Sizes are checked before anything is converted or copied."""

from feynfit.core.errors import InputError

MAX_COLUMNS = 1_000
MAX_ROWS = 50_000_000
MAX_CELLS = 1_000_000_000
MAX_LINE_LENGTH = 1_000_000
MAX_WORKBOOK_BYTES = 1_000_000_000


def check_size(source: str, rows: int, columns: int) -> None:
    """Refuse a table that is known to have at least this many rows and columns."""
    if columns > MAX_COLUMNS:
        raise InputError(
            f"{source} has {columns:,} columns, and the limit is {MAX_COLUMNS:,}. "
            "Keep the columns that matter, or transpose the table if its rows are the variables."
        )
    if rows > MAX_ROWS:
        raise InputError(
            f"{source} has more rows than the limit of {MAX_ROWS:,}. "
            "Use a random sample: a million rows are plenty."
        )
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"{source} has more cells than the limit of {MAX_CELLS:,}. "
            "Use a random sample of its rows."
        )
