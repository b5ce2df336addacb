"""Find the exact formula behind a table of numbers. Start with `feynfit.solve`."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from feynfit.api import solve
    from feynfit.core.errors import InputError
    from feynfit.core.result import Formula, Result, Status
    from feynfit.core.storage import load
    from feynfit.dynamics import solve_dynamics
    from feynfit.estimator import FeynmanRegressor

__version__ = "0.1.0"
__all__ = [
    "FeynmanRegressor",
    "Formula",
    "InputError",
    "Result",
    "Status",
    "load",
    "solve",
    "solve_dynamics",
]

# Each is imported on first use, since the libraries behind them take seconds to load.
_HOMES = {
    "FeynmanRegressor": "estimator",
    "Formula": "core.result",
    "InputError": "core.errors",
    "Result": "core.result",
    "Status": "core.result",
    "load": "core.storage",
    "solve": "api",
    "solve_dynamics": "dynamics",
}


def __getattr__(name: str) -> Any:
    if name == "compat":
        return importlib.import_module("feynfit.compat")
    if name not in _HOMES:
        raise AttributeError(f"module 'feynfit' has no attribute {name!r}")
    return getattr(importlib.import_module(f"feynfit.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
