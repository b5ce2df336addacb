"""Solves the targets of `feynfit solve` one after another, and delivers each result."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import typer

from feynfit.cli.live import live_progress
from feynfit.cli.outputs import Delivery
from feynfit.cli.streams import INTERRUPTED
from feynfit.core.dataset import Dataset
from feynfit.core.interrupts import watching_for_interrupt
from feynfit.core.result import Result
from feynfit.tables.wording import counted, listed, printable


class Destinations(NamedTuple):
    """The files of one target."""

    output: Path | None
    report: Path | None
    checkpoint: Path | None


def solve_each(
    work: Iterable[tuple[str, Dataset, Destinations]],
    *,
    as_json: bool,
    by_name: bool,
    line_word: str,
    **settings: Any,
) -> None:
    """`by_name` puts the results in the JSON object under their targets' names."""
    delivery = Delivery()
    results: dict[str, Result] = {}
    try:
        for name, dataset, files in work:
            with watching_for_interrupt() as interrupt:
                result = results[name] = _search(dataset, files.checkpoint, settings)
            if not as_json:
                from feynfit.cli.summary import summary

                delivery.print("\n" * (len(results) > 1) + summary(result, line_word))
            _save(result, files, delivery)
            if interrupt.is_set():
                raise typer.Exit(INTERRUPTED)
    finally:
        # Whatever stops a later target, the earlier results are not lost.
        if as_json and results:
            objects = {name: result.to_dict() for name, result in results.items()}
            document = {"targets": objects} if by_name else next(iter(objects.values()))
            delivery.print(json.dumps(document, indent=2, allow_nan=False))
        delivery.finish()


def _search(dataset: Dataset, checkpoint: Path | None, settings: dict[str, Any]) -> Result:
    title = printable(
        f"Solving for {dataset.target_name} from {listed(dataset.names)} "
        f"({counted(len(dataset.target), 'row')}). Ctrl-C gives the best so far."
    )
    with live_progress(title, dataset.target_name) as progress:
        from feynfit.api import solve_dataset

        return solve_dataset(dataset, checkpoint=checkpoint, progress=progress, **settings)


def _save(result: Result, files: Destinations, delivery: Delivery) -> None:
    if files.output:
        with delivery.to(files.output):
            result.save(files.output)
    if files.report:
        from feynfit.report import write_report

        with delivery.to(files.report):
            write_report(result, files.report)
