"""Turn judged candidates into the formulas that users see."""

import functools
import math
from dataclasses import replace

import numpy as np
import sympy

from feynfit.core.exports.text import short_text
from feynfit.core.expression import columns_of, evaluate
from feynfit.core.front import Candidate
from feynfit.core.result import Constant, Formula
from feynfit.fitting.judge import Judge
from feynfit.fitting.model import Rows
from feynfit.fitting.physical import physical_hint
from feynfit.fitting.scatter import fit_scatter
from feynfit.fitting.snapping import standard_errors
from feynfit.reductions.substitution import listing
from feynfit.solver.arranging import arranged
from feynfit.solver.templates.judge import TemplateJudge
from feynfit.solver.templates.writing import filled, written_unknowns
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
        if not isinstance(self._judge, TemplateJudge):
            form = arranged(candidate.expression, self._judge.tidier)
            candidate = replace(candidate, expression=form)
        expression = self._written(candidate)
        used = sorted(columns_of(candidate.expression).intersection(self._judge.known))
        return Formula(
            expression=expression,
            error=candidate.error,
            complexity=round(candidate.bits, 1),
            names=self.names,
            constants=self._constants(candidate, expression) if with_errors else (),
            known=tuple((problem.names[k], float(problem.inputs[0, k])) for k in used),
        )

    def _written(self, candidate: Candidate) -> sympy.Expr:
        judge, formula = self._judge, candidate.expression
        if isinstance(judge, TemplateJudge):
            return filled(judge.template.form, written_unknowns(judge, formula, candidate.settled))
        return to_sympy(formula, judge.problem.names, judge.tidier, candidate.settled)

    def remarks(self, candidate: Candidate) -> list[str]:
        """A note of what a template's unknowns turned out to be."""
        if not isinstance(self._judge, TemplateJudge):
            return []
        unknowns = written_unknowns(self._judge, candidate.expression, candidate.settled)
        names = self._judge.problem.names
        found = [f"{short_text(k, names)} = {short_text(v, names)}" for k, v in unknowns.items()]
        return [f"In the template, {listing(found)}."] if found else []

    def _constants(self, candidate: Candidate, expression: sympy.Expr) -> tuple[Constant, ...]:
        shown = {abs(float(number)) for number in expression.atoms(sympy.Float)}
        # A template's constant has its own meaning, even where it shows only as its inverse.
        keep_all = isinstance(self._judge, TemplateJudge)
        if not shown:
            return ()
        problem, sigma = self._judge.problem, self._judge.sigma
        values = evaluate(candidate.expression, problem.inputs)
        scatter = fit_scatter(problem.target, values, sigma)
        wild = scatter.wild(problem.target - values, values, sigma)
        widths = np.where(wild, np.inf, scatter.deviations(values, sigma))
        if isinstance(self._judge, TemplateJudge):
            found = self._judge.standard_errors(candidate.expression, widths)
        else:
            found = standard_errors(candidate.expression, self._rows.rescaled(widths), loss=1.0)
        return tuple(
            Constant(value, error, physical_hint(value, error))
            for value, error in dict(found).items()
            if math.isfinite(error)
            and (keep_all or any(math.isclose(abs(value), size) for size in shown))
        )
