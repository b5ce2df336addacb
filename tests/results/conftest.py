import numpy as np
import pytest
import sympy

from feynfit.core.result import Constant, Formula, Noise, Result, Sample, Status, Steps


@pytest.fixture(scope="session")
def make_result():
    """Builds a result with every field filled in, over two columns with the given names."""

    def make(names=("m", "v"), target_name="p", rows=12):
        m, v, c = map(sympy.Symbol, (*names, "c"))
        known = (("c", 3.0),)
        best = Formula(
            1.2345678901234567 * m * v / sympy.sqrt(1 - v**2 / c**2),
            0.0125,
            52.5,
            names,
            (Constant(1.2345678901234567, 0.0021, "near a constant"),),
            known,
        )
        crude = Formula(sympy.pi * m * v / 2, 0.25, 14.0, names, known=known)
        rival = Formula(m * sympy.tan(v / 3) * sympy.Abs(v) ** 0.1, 0.013, 60.0, names, known=known)
        inputs = np.column_stack([np.linspace(1, 2, rows), np.linspace(2, 0.5, rows)])
        target = best.predict(inputs) + 0.0125 * np.cos(2.0 * np.arange(rows))
        return Result(
            best=best,
            front=(crude, best),
            status=Status.NOISE_FLOOR,
            steps=Steps(
                ["It separates.", f"  {names[0]} is a factor.", "    Solved.", "Refitted."]
            ),
            names=names,
            target_name=target_name,
            rows=2 * rows,
            ranges=((1.0, 2.0), (0.5, 2.0)),
            noise=Noise(0.0125, 0.0),
            holdout_error=0.013,
            seconds=0.75,
            _sample=Sample(inputs, target, tuple(range(0, 2 * rows, 2))),
            rivals=(rival,),
            outliers=(4,),
            notes=(f"Left out a row without {names[1]}.",),
        )

    return make


@pytest.fixture
def result(make_result):
    return make_result()
