"""Writes a law's data and units as files."""

import csv
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from feynfit.benchmark.law import BASE_UNITS, Exponents, Law
from feynfit.benchmark.sampling import add_noise, generator_for, sample


def write_tables(law: Law, folder: Path, rows: int, noise: float, seed: int) -> list[Path]:
    """Write NAME.csv, with the target last, and NAME.units.csv in the paper's layout."""
    random = generator_for(law.name, seed)
    inputs, target = sample(law, rows, random)
    table = np.column_stack([inputs, add_noise(target, noise, random)])
    paths = table_paths(law, folder)
    target_name = law.target
    while target_name in law.names:
        target_name += "_"
    names = [*law.names, target_name]
    _write(paths[0], names, (row.tolist() for row in table))
    if law.has_units:
        units = [*(variable.units or () for variable in law.variables), law.target_units or ()]
        lines = (
            [name, _spelt(unit), *(f"{power:g}" for power in unit)]
            for name, unit in zip(names, units, strict=True)
        )
        # The paper's table heads the kelvin column with T.
        _write(paths[1], ["Variable", "Units", "m", "s", "kg", "T", "V"], lines)
    return paths


def table_paths(law: Law, folder: Path) -> list[Path]:
    stem = re.sub(r"[^\w.-]+", "_", law.name).strip("._")
    return [folder / f"{stem}.csv", *([folder / f"{stem}.units.csv"] if law.has_units else [])]


def _spelt(unit: Exponents) -> str:
    powers = zip(BASE_UNITS, unit, strict=True)
    return "*".join(b if p == 1 else f"{b}^{p:g}" for b, p in powers if p) or "1"


def _write(path: Path, header: Sequence[str], lines: Iterable[Sequence[object]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(lines)
