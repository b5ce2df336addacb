"""Write the search's plain data as JSON values, and read it back without running any code."""

import base64
import dataclasses
import sys
from collections.abc import Mapping
from enum import Enum
from fractions import Fraction
from typing import Any

import numpy as np

from feynfit.core.operators import Operator

_COLLECTIONS: dict[str, type] = {"tuple": tuple, "list": list, "set": frozenset}


def encode(value: Any) -> Any:
    """Anything but a number, text or None becomes a list that starts with its kind."""
    kind = type(value)
    if value is None or kind in (bool, int, float, str):
        return value
    if isinstance(value, Operator):
        return ["operator", str(value)]
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray):
        return ["array", value.dtype.str, value.shape, base64.b64encode(value.tobytes()).decode()]
    if isinstance(value, Fraction):
        return ["fraction", value.numerator, value.denominator]
    for name, collection in _COLLECTIONS.items():
        if kind is collection:
            return [name, *map(encode, value)]
    name = f"{kind.__module__}:{kind.__name__}"
    if isinstance(value, Enum):
        return [name, value.value]
    if isinstance(value, tuple):
        return [name, *map(encode, value)]
    return [name, *(encode(getattr(value, f.name)) for f in dataclasses.fields(value) if f.init)]


def decode(value: Any, operators: Mapping[str, Operator]) -> Any:
    """Raises ValueError, TypeError or LookupError if the value is not one that `encode` wrote."""
    if not isinstance(value, list):
        return value
    kind, *parts = value
    if kind == "operator":
        return operators[parts[0]]
    if kind == "array":
        return np.frombuffer(base64.b64decode(parts[2]), parts[0]).reshape(parts[1]).copy()
    if kind == "fraction":
        return Fraction(*map(int, parts))
    fields = [decode(part, operators) for part in parts]
    return _COLLECTIONS[kind](fields) if kind in _COLLECTIONS else _record_class(kind)(*fields)


def _record_class(name: str) -> Any:
    """Only this package's own records can be built."""
    module, _, attribute = str(name).partition(":")
    found = vars(sys.modules[module])[attribute]
    is_record = isinstance(found, type) and (
        dataclasses.is_dataclass(found) or issubclass(found, (tuple, Enum))
    )
    if not (is_record and found.__module__.startswith("feynfit.")):
        raise ValueError(f"{name} is not a record")
    return found
