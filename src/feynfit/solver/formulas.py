"""Turn judged candidates into the formulas that users see."""

import functools
import math

import numpy as np
import sympy

from feynfit.core.expression import columns_of, evaluate
from feynfit.core.front import Candidate
from feynfit.core.result import Constant, Formula
from feynfit.fitting.judge import Judge
from feynfit.fitting.model import Rows
from feynfit.fitting.physical import physical_hint
from feynfit.fitting.scatter import fit_scatter
from feynfit.fitting.snapping import standard_errors
from feynfit.solver.typesetting import to_sympy


class Publisher:
    def __init__(self, judge: Judge) -> None:
        self._judge = judge
        names = judge.problem.names
        self.names = tuple(name for k, name in enumerate(names) if k not in judge.known)

    @functools.cached_property
    def _rows(self) -> Rows:
        problem = self._judge.problem
        return Rows(problem.inputs, problem.target, problem.scale)

    def formula(self, candidate: Candidate, with_errors: bool = True) -> Formula:
        problem = self._judge.problem
        expression = to_sympy(candidate.expression, problem.names, self._judge.tidier)
        used = sorted(columns_of(candidate.expression).intersection(self._judge.known))
        return Formula(
            expression=expression,
            error=candidate.error,
            complexity=round(candidate.bits, 1),
            names=self.names,
            constants=self._constants(candidate, expression) if with_errors else (),
            known=tuple((problem.names[k], float(problem.inputs[0, k])) for k in used),
        )

    def _constants(self, candidate: Candidate, expression: sympy.Expr) -> tuple[Constant, ...]:
        shown = {abs(float(number)) for number in expression.atoms(sympy.Float)}
        if not shown:
            return ()
        problem, sigma = self._judge.problem, self._judge.sigma
        values = evaluate(candidate.expression, problem.inputs)
        scatter = fit_scatter(problem.target, values, sigma)
        wild = scatter.wild(problem.target - values, values, sigma)
        rows = self._rows.rescaled(np.where(wild, np.inf, scatter.deviations(values, sigma)))
        found = standard_errors(candidate.expression, rows, loss=1.0)
        return tuple(
            Constant(value, error, physical_hint(value, error))
            for value, error in dict(found).items()
            if math.isfinite(error) and any(math.isclose(abs(value), size) for size in shown)
        )
