"""Rediscover a few laws from tables of numbers. The solver sees the numbers and nothing else."""

import textwrap

import numpy as np
import pandas as pd

import feynfit

random = np.random.default_rng(0)


def table(rows, **ranges):
    return pd.DataFrame({name: random.uniform(*span, rows) for name, span in ranges.items()})


def say_if_compiling(progress):
    if progress.activity == "compiling":
        print("  Compiling the kernels. Only the first run does this.", flush=True)


def show(title, name, inputs, target, **options):
    print(f"\n{title} ({len(inputs):,} rows)", flush=True)
    result = feynfit.solve(inputs, target.rename(name), progress=say_if_compiling, **options)
    print(f"\n  {name} = {result.best}\n\n  {result.status}, in {result.seconds:.2f} s")
    for constant in result.best.constants:
        hint = f", which matches {constant.hint}" if constant.hint else ""
        print(f"  constant {constant.value:.5g} +/- {constant.standard_error:.1g}{hint}")
    print(textwrap.indent(str(result.steps), "  | "))


def main():
    t = table(1000, q1=(1, 5), q2=(1, 5), epsilon=(1, 5), r=(1, 5))
    force = t.q1 * t.q2 / (4 * np.pi * t.epsilon * t.r**2)
    show("Coulomb's law, with units", "F", t, force, units=["C", "C", "F/m", "m"], target_units="N")

    t = table(1000, u=(1, 5), v=(1, 5), c=(6, 10))
    show("Adding velocities, without units", "w", t, (t.u + t.v) / (1 + t.u * t.v / t.c**2))

    t = table(1000, a=(1, 5), b=(1, 5), alpha=(0, 3), beta=(0, 3))
    side = np.sqrt(t.a**2 + t.b**2 - 2 * t.a * t.b * np.cos(t.alpha - t.beta))
    show("The law of cosines", "c", t, side)

    t = table(2000, M=(1e23, 1e25), r=(1e6, 1e7))
    speed = np.sqrt(6.6743e-11 * t.M / t.r) * random.normal(1, 0.01, len(t))
    show("Orbital speed, with 1% noise", "v", t, speed)


if __name__ == "__main__":
    main()
