"""The `feynfit` command. Modules here import NumPy and the solver only once a command runs."""

import gc
import io
import os
import sys
from typing import Annotated

import typer

from feynfit.cli.bench import bench, generate
from feynfit.cli.predict import predict
from feynfit.cli.solve import solve
from feynfit.cli.streams import INTERRUPTED, tell
from feynfit.core.errors import InputError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    # Plain help starts quickly, and no text in it or in a usage error is taken for markup.
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (solve, predict, generate, bench):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"feynfit {version('feynfit')}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Find the exact formula behind a table of numbers."""


def main() -> None:
    # Collecting among the libraries' objects, on import and at exit, takes a fifth of a short run.
    gc.set_threshold(100_000)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="feynfit")
    except InputError as error:
        sys.exit(_failed(str(error)))
    except MemoryError:
        sys.exit(_failed("Out of memory. Use fewer rows or columns, or a lower --memory-limit."))
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        sys.exit(_failed(f"{place}{error.strerror or error}."))
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    finally:
        _flush_or_discard()
        gc.freeze()


def _failed(message: str) -> int:
    tell(f"Error: {message}")
    return 1


def _flush_or_discard() -> None:
    """Python would try a closed pipe or a full disk again at exit, and complain."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
