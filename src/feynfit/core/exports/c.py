"""A formula as a C99 function."""

import re
from typing import Any

import sympy
from sympy.printing.c import C99CodePrinter, known_functions_C99

from feynfit.core.exports.code import CodeRules
from feynfit.core.exports.names import check_function_name, identifiers, renamings

_FUNCTIONS = {name for name in known_functions_C99.values() if isinstance(name, str)}
_RESERVED = {
    *C99CodePrinter.reserved_words,
    *_FUNCTIONS,
    *("fabs", "pow", "sqrt", "fmod", "asm", "bool", "true", "false", "typeof", "linux", "unix"),
    *("I", "errno", "math_errhandling", "alignas", "alignof", "constexpr", "nullptr"),
}
# Names of this look, such as NAN and M_PI, may be macros of the standard headers.
_MACRO = re.compile(r"[A-Z][A-Z0-9_]+[A-Z0-9]")


def to_c(expression: sympy.Expr, names: tuple[str, ...], function: str) -> str:
    check_function_name(function, _allowed, "C")
    # M_PI and its kin are not standard C.
    printer = _Printer({"math_macros": {}})
    printer.identifiers = identifiers(names, _allowed)
    value = " ".join(printer.doprint(expression).split())
    used = {symbol.name for symbol in expression.free_symbols}
    arguments = ", ".join(f"double {argument}" for argument in printer.identifiers.values())
    lines = [
        "#include <math.h>\n",
        *(f"// {line}" for line in renamings(printer.identifiers)),
        f"double {function}({arguments})",
        "{",
        *(f"    (void){printer.identifiers[name]};" for name in names if name not in used),
        f"    return {value};",
        "}",
    ]
    return "\n".join(lines) + "\n"


def _allowed(name: str) -> bool:
    plain = re.fullmatch("[A-Za-z][A-Za-z0-9_]*", name)
    return bool(plain) and name not in _RESERVED and not _MACRO.fullmatch(name)


class _Printer(CodeRules, C99CodePrinter):  # type: ignore[misc]
    language = "C"

    def _print_NumberSymbol(self, constant: Any) -> str:
        return repr(float(constant))

    _print_Pi = _print_Exp1 = _print_NumberSymbol

    def _print_sign(self, call: Any) -> str:
        inner = self._print(call.args[0])
        return f"(({inner}) > 0 ? 1.0 : ({inner}) < 0 ? -1.0 : 0.0)"
