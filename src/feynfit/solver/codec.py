"""Write the search's plain data as JSON values, and read it back without running any code.

A record is stored under the name of its class, and its fields under their names. So a class may
move, reorder or drop fields, and gain fields that have defaults, and old files still open.
"""

import base64
import dataclasses
import typing
from collections.abc import Callable, Iterable, Mapping, Sequence
from enum import Enum
from fractions import Fraction
from typing import Any

import numpy as np

from feynfit.core.operators import Operator

_COLLECTIONS: dict[str, type] = {kind.__name__: kind for kind in (tuple, list, set, frozenset)}
_PLAIN = frozenset({type(None), bool, int, float, str})


def field_names(record: Any) -> tuple[str, ...]:
    if dataclasses.is_dataclass(record):
        return tuple(field.name for field in dataclasses.fields(record) if field.init)
    return tuple(getattr(record, "_fields", ()))


def reachable_records(roots: Iterable[type]) -> dict[str, type]:
    """The records and enumerations that these can hold, by their annotations and subclasses."""
    found: dict[str, type] = {}
    seen: set[type] = set()
    waiting: list[Any] = list(roots)
    while waiting:
        hint = waiting.pop()
        waiting += typing.get_args(hint)
        if not isinstance(hint, type) or hint in seen or not hint.__module__.startswith("feynfit."):
            continue
        seen.add(hint)
        waiting += hint.__subclasses__()
        if names := field_names(hint):
            hints = typing.get_type_hints(hint)
            waiting += [hints[name] for name in names]
        if (names or issubclass(hint, Enum)) and found.setdefault(hint.__name__, hint) is not hint:
            raise TypeError(f"Two stored classes are called {hint.__name__}. Rename the new one.")
    return found


class Encoder:
    """`fields` lists, once for each kind of record met, the names of its stored fields.

    Of the classes in `abridged`, only the fields named there are stored.
    """

    def __init__(self, records: Mapping[str, type], abridged: Mapping[type, Sequence[str]]) -> None:
        self._records, self._abridged = records, abridged
        self.fields: dict[str, Sequence[str]] = {}

    def encode(self, value: Any) -> Any:
        """Anything but a number, text or None becomes a list that starts with its kind."""
        kind = type(value)
        if kind in _PLAIN:
            return value
        name = kind.__name__
        if self._records.get(name) is kind:
            if isinstance(value, Enum):
                return [name, value.name]
            if name not in self.fields:
                self.fields[name] = self._abridged.get(kind) or field_names(kind)
            return [name, *[self.encode(getattr(value, field)) for field in self.fields[name]]]
        if kind is tuple or kind is list:
            return [name, *map(self.encode, value)]
        if kind is Operator:
            return ["operator", str(value)]
        if kind is set or kind is frozenset:
            return [name, *sorted(map(self.encode, value), key=repr)]
        if kind is dict:
            return [name, *map(self.encode, value.items())]
        if kind is Fraction:
            return ["fraction", value.numerator, value.denominator]
        if isinstance(value, np.generic):
            return value.item()
        if kind is np.ndarray:
            # The order in memory decides the order of sums, and so their rounding.
            order = "F" if value.flags.f_contiguous else "C"
            content = base64.b64encode(value.tobytes(order)).decode()
            return ["array", value.dtype.str, list(value.shape), order, content]
        raise TypeError(f"a {name} cannot be stored")


class Decoder:
    """`builders` make the records that were abridged, from the fields that were stored."""

    def __init__(
        self,
        records: Mapping[str, type],
        builders: Mapping[type, Callable[..., Any]],
        operators: Mapping[str, Operator],
        fields: Mapping[str, Sequence[str]],
    ) -> None:
        self._records, self._builders = records, builders
        self._operators, self._fields = operators, fields
        self._current = {name: field_names(record) for name, record in records.items()}

    def decode(self, value: Any) -> Any:
        """Raises ValueError, TypeError or LookupError on a value that no `Encoder` wrote."""
        if not isinstance(value, list):
            return value
        kind, *parts = value
        if kind in _COLLECTIONS:
            return _COLLECTIONS[kind](map(self.decode, parts))
        if kind == "operator":
            return self._operators[parts[0]]
        if kind == "dict":
            return dict(map(self.decode, parts))
        if kind == "fraction":
            return Fraction(*map(int, parts))
        if kind == "array":
            dtype, shape, order, content = parts
            flat = np.frombuffer(base64.b64decode(content), dtype)
            return flat.reshape(shape, order=order).copy(order)
        record = self._records[kind]
        if issubclass(record, Enum):
            return record[parts[0]]
        stored = zip(self._fields[kind], parts, strict=True)
        fields = {name: self.decode(part) for name, part in stored if name in self._current[kind]}
        return self._builders.get(record, record)(**fields)
