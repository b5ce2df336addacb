import pytest

from feynfit.tables.files import read_table
from feynfit.tables.selection import Choice, select
from feynfit.tables.stated_units import with_stated_units
from feynfit.tables.table import FileFormat


@pytest.fixture
def read(tmp_path):
    """Save text or bytes, or take a path, and return the Dataset of its first target."""

    def read(content, *, units=(), choice=None, **layout):
        path = content
        if isinstance(content, str | bytes):
            path = tmp_path / "orbits.csv"
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        table = with_stated_units(read_table(path, FileFormat(**layout)), units)
        selection = select(table, choice or Choice())
        return selection.dataset(selection.targets[0])

    return read
