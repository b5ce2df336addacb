"""Standard output carries results, and standard error carries everything else."""

from contextlib import suppress

import typer

# The exit status that shells give a command that Ctrl-C has stopped.
INTERRUPTED = 130


def tell(message: str) -> None:
    """Say something on standard error, if anybody is listening."""
    with suppress(OSError):
        typer.echo(message, err=True)
