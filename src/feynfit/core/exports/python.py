"""A formula as a plain NumPy function, and as the source of one."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike
from sympy.printing.numpy import SciPyPrinter

from feynfit.core.arrays import Floats
from feynfit.core.evaluation import evaluate
from feynfit.core.exports.code import CodeRules
from feynfit.core.exports.names import check_function_name, identifiers, renamings
from feynfit.core.exports.text import is_plain_name

_USED_BY_THE_CODE = frozenset({"numpy", "scipy", "functools", "math", "abs", "float", "__debug__"})


def to_function(expression: sympy.Expr, names: tuple[str, ...]) -> Callable[..., Floats]:
    return partial(_call, expression, names)


def to_python(expression: sympy.Expr, names: tuple[str, ...], function: str) -> str:
    check_function_name(function, _allowed, "Python")
    printer = _Printer()
    printer.identifiers = identifiers(names, _allowed)
    value = printer.doprint(expression)
    arguments = list(printer.identifiers.values())
    used = [printer.identifiers[name] for name in names if sympy.Symbol(name) in expression.atoms()]
    if not used:
        value = f"numpy.full(numpy.shape({arguments[0]}), {value}, dtype=float)"
    body = [
        *(f"# {line}" for line in renamings(printer.identifiers)),
        *(f"{argument} = numpy.asarray({argument}, dtype=float)" for argument in used),
        f"return {value}",
    ]
    lines = [
        *(f"import {module}" for module in sorted({"numpy", *printer.module_imports})),
        "\n",
        f"def {function}({', '.join(arguments)}):",
        *(f"    {line}" for line in body),
    ]
    return "\n".join(lines) + "\n"


def _call(expression: sympy.Expr, names: tuple[str, ...], /, *arguments: ArrayLike) -> Floats:
    if len(arguments) != len(names):
        raise TypeError(f"Pass one argument for each of {list(names)}, not {len(arguments)}.")
    arrays = [np.asarray(argument, dtype=np.float64) for argument in arguments]
    shape = np.broadcast_shapes(*(array.shape for array in arrays))
    return evaluate(expression, dict(zip(names, arrays, strict=True)), shape)[()]


def _allowed(name: str) -> bool:
    return is_plain_name(name) and name not in _USED_BY_THE_CODE


class _Printer(CodeRules, SciPyPrinter):  # type: ignore[misc]
    language = "NumPy with SciPy"

    def _print_Pi(self, _: Any) -> str:
        return "numpy.pi"
