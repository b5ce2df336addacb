import io
import json
import sys
from dataclasses import dataclass

import pytest

from feynfit.cli import main


@dataclass
class Finished:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)

    def refused(self, *words):
        """One message that holds all the words, and no result."""
        assert (self.status, self.out) == (1, "")
        assert self.err.startswith("Error: ")
        assert self.err.count("\n") == 1
        return all(word in self.err for word in words)


@pytest.fixture
def feynfit(tmp_path, monkeypatch, capsys):
    """Runs the command in this process, in an empty folder. A traceback fails the test."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, stdin=b""):
        monkeypatch.setattr(sys, "argv", ["feynfit", *map(str, arguments)])
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin)))
        with pytest.raises(SystemExit) as ending:
            main()
        return Finished(ending.value.code or 0, *capsys.readouterr())

    return run
