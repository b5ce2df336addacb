"""What a search returns.

Methods import what they need when called, so that importing feynfit stays quick.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING, Any

from feynfit.core.arrays import Floats
from feynfit.core.columns import pick_columns
from feynfit.core.files import FilePath

if TYPE_CHECKING:
    import pandas
    import sympy
    from matplotlib.figure import Figure


class Status(StrEnum):
    """How far the best formula can be trusted."""

    EXACT = "exact"
    NOISE_FLOOR = "noise-floor"
    APPROXIMATE = "approximate"


@dataclass(frozen=True)
class Constant:
    """A fitted number in a formula. `hint` names a physical constant that it matches."""

    value: float
    standard_error: float
    hint: str | None = None


@dataclass(frozen=True, repr=False)
class Formula:
    """A formula with its root-mean-square error in the target's unit and its length in bits.

    `names` are all the input columns, used or not. `known` gives the value of each named
    constant that stands in the expression as a Symbol.
    """

    expression: sympy.Expr
    error: float
    complexity: float
    names: tuple[str, ...]
    constants: tuple[Constant, ...] = ()
    known: tuple[tuple[str, float], ...] = ()

    def predict(self, X: Any) -> Floats:
        """Evaluate on an array (by position) or a data frame (by name); NaN where undefined."""
        from feynfit.core.evaluation import evaluate

        needed = {symbol.name for symbol in self.expression.free_symbols}
        columns, rows = pick_columns(X, self.names, needed)
        return evaluate(self.expression, {**dict(self.known), **columns}, rows)

    @property
    def text(self) -> str:
        """The formula in SymPy's syntax, with its constants at full precision."""
        from feynfit.core.exports.text import full_text

        return full_text(self.expression, (*self.names, *dict(self.known)))

    def to_sympy(self) -> sympy.Expr:
        """The expression over the input columns alone, with known constants as numbers."""
        import sympy

        numbers = {sympy.Symbol(name): sympy.Float(value) for name, value in self.known}
        return self.expression.xreplace(numbers)

    def to_latex(self) -> str:
        """The formula for LaTeX's math mode, with its constants rounded to six digits."""
        from feynfit.core.exports.latex import to_latex

        return to_latex(self.expression)

    def to_python(self, name: str = "formula") -> str:
        """The source of a NumPy function that takes one argument a column."""
        from feynfit.core.exports.python import to_python

        return to_python(self.to_sympy(), self.names, name)

    def to_numpy(self) -> Callable[..., Floats]:
        """A function that takes one array or number a column, in order, and broadcasts them."""
        from feynfit.core.exports.python import to_function

        return to_function(self.to_sympy(), self.names)

    def to_c(self, name: str = "formula") -> str:
        """The source of a C99 function that takes one double a column."""
        from feynfit.core.exports.c import to_c

        return to_c(self.to_sympy(), self.names, name)

    def to_spreadsheet(self, cells: dict[str, str] | None = None) -> str:
        """A spreadsheet formula. Inputs are in A2, B2, ... unless `cells` maps names to cells."""
        from feynfit.core.exports.spreadsheet import to_spreadsheet

        return to_spreadsheet(self.to_sympy(), self.names, cells)

    def __getstate__(self) -> dict[str, Any]:
        from feynfit.core.trees import to_tree

        # SymPy's own pickling would multiply out a form such as 2*(x + y).
        return {**vars(self), "expression": to_tree(self.expression)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        from feynfit.core.trees import from_tree

        vars(self).update(state, expression=from_tree(state["expression"]))

    def __str__(self) -> str:
        from feynfit.core.exports.text import short_text

        return short_text(self.expression, (*self.names, *dict(self.known)))

    def __repr__(self) -> str:
        return f"<Formula {self}, error {self.error:.3g}, {self.complexity:.0f} bits>"

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {self.to_latex()}$"


@dataclass(frozen=True)
class Noise:
    """The target scatters by `hypot(additive, relative * value)` about the law."""

    additive: float
    relative: float

    @property
    def kind(self) -> str:
        if self.additive and self.relative:
            return "mixed"
        return "relative" if self.relative else "additive" if self.additive else "none"


class Steps(tuple[str, ...]):
    """The path to the answer, one sentence a step, indented by two spaces a level of the tree."""

    __slots__ = ()

    def __str__(self) -> str:
        return "\n".join(self)


@dataclass(frozen=True, eq=False)
class Sample:
    """Some rows of the table, kept for plots."""

    inputs: Floats
    target: Floats
    rows: tuple[int, ...]


@dataclass(frozen=True, repr=False)
class Result:
    """The best formula, the front that it was chosen from, and the evidence for it."""

    best: Formula
    front: tuple[Formula, ...]
    status: Status
    steps: Steps
    names: tuple[str, ...]
    target_name: str
    rows: int
    ranges: tuple[tuple[float, float], ...]
    noise: Noise
    holdout_error: float | None
    seconds: float
    _sample: Sample = field(compare=False, repr=False)
    rivals: tuple[Formula, ...] = ()
    outliers: tuple[int, ...] = ()
    unused: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    def predict(self, X: Any) -> Floats:
        """Evaluate the best formula on an array (by position) or a data frame (by name)."""
        return self.best.predict(X)

    @property
    def verdict(self) -> str:
        """How far the best formula can be trusted, in plain words."""
        from feynfit.core.verdict import verdict

        return verdict(self)

    def to_dict(self) -> dict[str, Any]:
        """The object that `feynfit solve --json` prints."""
        from feynfit.core.storage import to_dict

        return to_dict(self)

    def to_frame(self) -> pandas.DataFrame:
        """The front, simplest first. The index is the position in `front`."""
        import pandas

        rows = [(f.complexity, f.error, f.text, f == self.best) for f in self.front]
        return pandas.DataFrame(rows, columns=["complexity", "error", "formula", "best"])

    def plot(self) -> Figure:
        """Draw the front, predicted against measured, and the residuals against each input."""
        from feynfit.core.plots import overview

        return overview(self)

    def save(self, path: FilePath) -> None:
        """Write the result as JSON, atomically. `feynfit.load` reads it back."""
        from feynfit.core.storage import save

        save(self, path)

    def __str__(self) -> str:
        from feynfit.core.verdict import summary

        return summary(self)

    def __repr__(self) -> str:
        from feynfit.core.exports.text import shown_name

        return f"<Result {self.status}: {shown_name(self.target_name)} = {self.best}>"

    def _repr_latex_(self) -> str:
        from feynfit.core.exports.latex import latex_name

        equation = f"{latex_name(self.target_name)} = {self.best.to_latex()}"
        return rf"$\displaystyle {equation} \qquad \text{{({self.status})}}$"


@dataclass(frozen=True)
class Progress:
    """What a running search passes to its `progress` callback."""

    seconds: float
    activity: str
    best: Formula | None
