"""The `feynfit` command."""

import sys

import typer

from feynfit.cli.bench import bench, generate
from feynfit.core.errors import InputError

app = typer.Typer(help="Find the exact formula behind a table of numbers.", add_completion=False)
app.command()(bench)
app.command()(generate)


def main() -> None:
    try:
        app(prog_name="feynfit")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(1)
