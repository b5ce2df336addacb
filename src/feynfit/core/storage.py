"""Results as JSON. Every later release must go on reading each version of the format."""

import json
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from feynfit.core.errors import InputError
from feynfit.core.files import FilePath, write_atomically
from feynfit.core.result import Constant, Formula, Noise, Result, Sample, Status, Steps
from feynfit.core.trees import from_tree, to_tree

FORMAT = "feynfit-result"
VERSION = 1


def to_dict(result: Result) -> dict[str, Any]:
    """What a program wants to know of a result. A number that is not finite becomes None."""
    return dict(_finite(_summary(result, _described), lambda _: None))


def save(result: Result, path: FilePath) -> None:
    sample = result._sample
    document = {
        "format": FORMAT,
        "version": VERSION,
        **_summary(result, lambda formula: _described(formula) | _rebuildable(formula)),
        "sample": {
            "inputs": sample.inputs.tolist(),
            "target": sample.target.tolist(),
            "rows": [int(row) for row in sample.rows],
        },
    }
    # One line a key keeps the head of the file readable and the sample compact.
    lines = (
        f" {json.dumps(key)}: {json.dumps(value, allow_nan=False)}"
        for key, value in _finite(document, str).items()
    )
    write_atomically(path, "{\n" + ",\n".join(lines) + "\n}\n")


def load(path: FilePath) -> Result:
    """Read a result that `Result.save` or `feynfit solve --output` wrote."""
    try:
        document = json.loads(Path(path).expanduser().read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is damaged, or is not a saved result: it is not valid JSON ({error}). "
            "Restore the file, or solve and save again."
        ) from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(
            f"{path} is not a saved feynfit result. Write one with --output or Result.save."
        )
    version = document.get("version")
    if isinstance(version, int) and version > VERSION:
        raise InputError(
            f"{path} has format version {version}, and this feynfit reads up to version "
            f"{VERSION}. Upgrade feynfit to open it."
        )
    try:
        if version != VERSION:
            raise ValueError(f"{version!r:.40} is not a format version")
        return _result(document)
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        reason = f"{error} is missing" if isinstance(error, KeyError) else str(error)
    except RecursionError:
        reason = "a formula is nested too deeply"
    raise InputError(f"{path} is damaged: {reason}. Restore the file, or solve and save again.")


def _summary(result: Result, describe: Callable[[Formula], dict[str, Any]]) -> dict[str, Any]:
    noise, holdout = result.noise, result.holdout_error
    return {
        "status": str(result.status),
        "target": result.target_name,
        "best": describe(result.best),
        "verdict": result.verdict,
        "front": [describe(formula) for formula in result.front],
        "rivals": [describe(formula) for formula in result.rivals],
        "names": list(result.names),
        "ranges": [[float(low), float(high)] for low, high in result.ranges],
        "rows": int(result.rows),
        "noise": {
            "kind": noise.kind,
            "additive": float(noise.additive),
            "relative": float(noise.relative),
        },
        "holdout_error": None if holdout is None else float(holdout),
        "outliers": [int(row) for row in result.outliers],
        "unused": list(result.unused),
        "steps": list(result.steps),
        "notes": list(result.notes),
        "seconds": float(result.seconds),
    }


def _described(formula: Formula) -> dict[str, Any]:
    return {
        "formula": formula.text,
        "error": float(formula.error),
        "complexity": float(formula.complexity),
        "constants": [
            {"value": float(c.value), "standard_error": float(c.standard_error), "hint": c.hint}
            for c in formula.constants
        ],
        "known": {name: float(value) for name, value in formula.known},
    }


def _rebuildable(formula: Formula) -> dict[str, Any]:
    return {"names": list(formula.names), "tree": to_tree(formula.expression)}


def _finite(value: Any, stand_in: Callable[[float], object]) -> Any:
    """JSON has no NaN and no infinity."""
    if isinstance(value, dict):
        return {key: _finite(item, stand_in) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item, stand_in) for item in value]
    return stand_in(value) if isinstance(value, float) and not math.isfinite(value) else value


def _result(document: dict[str, Any]) -> Result:
    names = _all(str, document["names"])
    noise, holdout = document["noise"], document["holdout_error"]
    result = Result(
        best=_formula(document["best"]),
        front=tuple(map(_formula, document["front"])),
        status=Status(document["status"]),
        steps=Steps(_all(str, document["steps"])),
        names=names,
        target_name=_one(str, document["target"]),
        rows=_one(int, document["rows"]),
        ranges=tuple((float(low), float(high)) for low, high in document["ranges"]),
        noise=Noise(float(noise["additive"]), float(noise["relative"])),
        holdout_error=None if holdout is None else float(holdout),
        seconds=float(document["seconds"]),
        _sample=_sample(document["sample"], len(names)),
        rivals=tuple(map(_formula, document["rivals"])),
        outliers=_all(int, document["outliers"]),
        unused=_all(str, document["unused"]),
        notes=_all(str, document["notes"]),
    )
    if len(result.ranges) != len(names):
        raise ValueError("the ranges do not match the columns")
    if any(formula.names != names for formula in (result.best, *result.front, *result.rivals)):
        raise ValueError("a formula's columns do not match the result's")
    return result


def _formula(entry: dict[str, Any]) -> Formula:
    formula = Formula(
        expression=from_tree(entry["tree"]),
        error=float(entry["error"]),
        complexity=float(entry["complexity"]),
        names=_all(str, entry["names"]),
        constants=tuple(map(_constant, entry["constants"])),
        known=tuple((name, float(value)) for name, value in entry["known"].items()),
    )
    for symbol in formula.expression.free_symbols:
        if symbol.name not in (*formula.names, *entry["known"]):
            raise ValueError(f"a formula uses {symbol.name!r:.40}, which is not a column")
    return formula


def _constant(entry: dict[str, Any]) -> Constant:
    hint = None if entry["hint"] is None else _one(str, entry["hint"])
    return Constant(float(entry["value"]), float(entry["standard_error"]), hint)


def _sample(entry: dict[str, Any], columns: int) -> Sample:
    rows = _all(int, entry["rows"])
    inputs = np.array(entry["inputs"], dtype=np.float64).reshape(len(rows), columns)
    return Sample(inputs, np.array(entry["target"], dtype=np.float64).reshape(len(rows)), rows)


def _one(kind: type, value: object) -> Any:
    if not isinstance(value, kind):
        raise TypeError(f"{value!r:.40} should be of the type {kind.__name__}")
    return value


def _all(kind: type, values: object) -> tuple[Any, ...]:
    return tuple(_one(kind, value) for value in _one(list, values))
