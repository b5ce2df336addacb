"""The usual curves of one variable, on grids of their inner constants that suit its range."""

import math
from collections.abc import Callable, Iterator
from enum import Flag, auto
from typing import NamedTuple

import numpy as np

from feynfit.core.arrays import Floats
from feynfit.core.expression import ONE, Expression, add, call, constant, power, scale, variable
from feynfit.core.operators import EXP, LOG, SIN, Vocabulary

_CENTRES, _MOST_TURNS = 21, 60


class Shapes(NamedTuple):
    """Row k of `values` belongs to `build(*numbers[k])`."""

    values: Floats
    numbers: Floats
    build: Callable[..., Expression]


def _grid(
    function: Callable[..., Floats], build: Callable[..., Expression], *axes: Floats
) -> Shapes:
    numbers = np.array(np.meshgrid(*axes)).reshape(len(axes), -1)
    return Shapes(function(*numbers[:, :, None]), numbers.T, build)


class Kind(Flag):
    LINE = auto()
    POWER = auto()
    SHIFTED = auto()
    DECAY = auto()
    GAUSSIAN = auto()
    LORENTZIAN = auto()
    STEP = auto()
    WAVE = auto()


def shapes_of(column: int, x: Floats, kinds: Kind, vocabulary: Vocabulary) -> Iterator[Shapes]:
    low, lower, upper, high = np.quantile(x, [0.0, 0.25, 0.75, 1.0])
    span, own = high - low, variable(column)
    if not span:
        return
    # A few far rows must not hide what happens among the others.
    bulk = min(span, 2 * (upper - lower)) or span
    centres, widths = np.quantile(x, np.linspace(0, 1, _CENTRES)), bulk * np.geomspace(0.02, 0.6, 7)
    gaps = np.geomspace(0.01, 10, 8) * span
    poles, exponents = np.concatenate([low - gaps, high + gaps]), np.arange(-2.9, 4.2, 0.4)
    if EXP not in vocabulary:
        kinds &= ~(Kind.DECAY | Kind.GAUSSIAN | Kind.STEP)

    def offset(centre: float, slope: float = 1.0) -> Expression:
        return scale(add(own, constant(-centre)), slope)

    for exponent in [1.0] * (Kind.LINE in kinds) + [2.0, -1.0] * (Kind.POWER in kinds):
        yield _grid(lambda p: x**p, lambda p: power(own, p), np.array([exponent]))
    if Kind.POWER in kinds and "pow" in vocabulary:
        yield _grid(lambda p: np.abs(x) ** p, lambda p: power(own, p), exponents)
    if Kind.POWER in kinds and LOG in vocabulary:
        yield Shapes(np.log(np.abs(x))[None], np.zeros((1, 0)), lambda: call(LOG, own))
    if Kind.SHIFTED in kinds:
        yield _grid(lambda c: 1 / (x - c), lambda c: power(offset(c), -1.0), poles)
    if Kind.SHIFTED in kinds and "pow" in vocabulary:
        yield _grid(
            lambda c, p: np.abs(x - c) ** p, lambda c, p: power(offset(c), p), poles, exponents[::2]
        )
    if Kind.SHIFTED in kinds and LOG in vocabulary:
        yield _grid(lambda c: np.log(np.abs(x - c)), lambda c: call(LOG, offset(c)), poles)
    if Kind.DECAY in kinds:
        rates = np.geomspace(0.3 / span, 60 / bulk, 24)
        yield from (_decays(x, low, -rates, offset), _decays(x, high, rates, offset))
    for some in (widths[:4], widths[4:]) if Kind.GAUSSIAN in kinds else ():
        yield _grid(
            lambda c, w: np.exp(-(((x - c) / w) ** 2)),
            lambda c, w: call(EXP, scale(power(offset(c), 2.0), -(w**-2))),
            centres,
            some,
        )
    if Kind.LORENTZIAN in kinds:
        yield _grid(
            lambda c, w: 1 / (1 + ((x - c) / w) ** 2),
            lambda c, w: power(add(ONE, scale(power(offset(c), 2.0), w**-2)), -1.0),
            centres,
            widths,
        )
    if Kind.STEP in kinds:
        yield _grid(
            lambda c, w: 1 / (1 + np.exp((x - c) / w)),
            lambda c, w: power(add(ONE, call(EXP, offset(c, 1 / w))), -1.0),
            centres,
            np.concatenate([widths[::2], -widths[::2]]),
        )
    if Kind.WAVE in kinds and SIN in vocabulary:
        # Fewer than five rows to a turn would fit anything.
        turns = np.arange(0.6, min(len(np.unique(x)) / 5, _MOST_TURNS), 0.25)
        yield _grid(
            lambda w, phase: np.sin(w * x + phase),
            lambda w, phase: call(SIN, add(scale(own, w), constant(phase))),
            2 * math.pi * turns / span,
            np.arange(0.1, math.pi, math.pi / 4),
        )


def _decays(
    x: Floats, edge: float, rates: Floats, offset: Callable[[float, float], Expression]
) -> Shapes:
    return _grid(lambda k: np.exp(k * (x - edge)), lambda k: call(EXP, offset(edge, k)), rates)
