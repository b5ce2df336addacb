"""Levenberg-Marquardt with geodesic acceleration (after Transtrum and Sethna)."""

from dataclasses import replace

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from feynfit.core.arrays import Floats
from feynfit.core.problem import Problem
from feynfit.core.workspace import Workspace
from feynfit.network.interpolator import NORMAL_MEDIAN
from feynfit.network.small_surface import FIRST_DAMPING, Residuals, SmallSurface

# Residuals beyond this many medians count by their logarithm, so that a pole cannot rule the fit.
_KNEE = 12.0
# Weight decay, per squared error. Noise calls for a firm prior, but one that grew as firmly with
# a mere misfit would flatten the network and so feed itself.
_MISFIT_DECAY = 0.3
_NOISE_DECAY = 8.0
_PROBE = 0.1
_LARGEST_BEND = 1.5
_HOPELESS_DAMPING = 1e8
_CHECK_EVERY = 4


def descend(
    surface: SmallSurface,
    rows: Problem,
    held_out: Problem,
    steps: int,
    noisy: bool,
    workspace: Workspace,
) -> tuple[SmallSurface, float]:
    """The surface that did best on the held-out rows within `steps` tries, and its score."""
    fit = _Fit(surface, rows, noisy)
    validation = Residuals(surface, held_out)
    best, best_score = fit.weights, np.inf
    damping = min(surface.damping * 10, FIRST_DAMPING)
    moved = True
    with np.errstate(all="ignore"):
        for step in range(steps + 1):
            workspace.check()
            finished = step == steps or damping > _HOPELESS_DAMPING
            if finished or step % _CHECK_EVERY == 0:
                score = _score(validation.at(fit.weights)[0])
                # Within the luck of the held-out rows, the longer training is the better one.
                if score <= best_score * (1 + 0.3 / np.sqrt(held_out.rows)):
                    best, best_score = fit.weights, min(score, best_score)
            if finished:
                break
            if moved:
                fit.linearise()
            moved = fit.try_step(damping)
            damping = max(damping / 2.5, 1e-17) if moved else damping * 4
    return replace(surface.with_weights(best), damping=damping), best_score


def _score(residuals: Floats) -> float:
    sizes = np.sort(np.fmin(np.abs(residuals), 1e100))
    return float(np.mean(np.minimum(sizes, sizes[int(0.9 * len(sizes))])))


class _Fit:
    """The weights, and the loss near them: softened squares plus a decay that follows the error."""

    def __init__(self, surface: SmallSurface, rows: Problem, noisy: bool) -> None:
        self.weights = surface.perceptron.weights
        self._perceptron, self._noise = surface.perceptron, rows.noise
        self._residuals = Residuals(surface, rows, softened=not noisy)
        with np.errstate(all="ignore"):
            self._state = self._residuals.at(self.weights)
        # Noise leaves no use for more than single precision, which is twice as fast.
        kind = np.float32 if noisy else np.float64
        self._jacobian: Floats = np.empty((len(self.weights), rows.rows), kind)

    def linearise(self) -> None:
        raw, slopes, activity = self._state
        median = float(np.median(np.abs(raw))) + 1e-17
        deviation = median / NORMAL_MEDIAN
        self._knee = _KNEE * median
        self._decay = _MISFIT_DECAY * deviation**2 + _NOISE_DECAY * min(deviation, self._noise) ** 2
        self._errors = self._soften(raw)
        by_outputs = slopes / np.hypot(1.0, raw / self._knee)
        perceptron = replace(self._perceptron, weights=self.weights)
        perceptron.by_weights(activity, by_outputs, self._jacobian)
        self._gram = self._jacobian @ self._jacobian.T
        self._slope = self._pull(self._errors) + self._decay * self.weights

    def try_step(self, damping: float) -> bool:
        """Take one damped step if it lowers the loss."""
        matrix = self._gram.astype(np.float64)
        matrix.flat[:: len(matrix) + 1] += damping * len(self._errors) + self._decay
        factor, failed = dpotrf(matrix.T, lower=True, overwrite_a=True, clean=False)
        if failed:
            return False
        velocity = -dpotrs(factor, self._slope, lower=True)[0]
        ahead = self._soften(self._residuals.at(self.weights + _PROBE * velocity)[0])
        along = velocity.astype(self._jacobian.dtype) @ self._jacobian
        curvature = 2 / _PROBE * ((ahead - self._errors) / _PROBE - along)
        bend = -dpotrs(factor, self._pull(curvature), lower=True)[0]
        if not np.linalg.norm(bend) <= _LARGEST_BEND * np.linalg.norm(velocity):
            return False
        weights = self.weights + velocity + bend / 2
        state = self._residuals.at(weights)
        if not self._loss(self._soften(state[0]), weights) < self._loss(self._errors, self.weights):
            return False
        self.weights, self._state = weights, state
        return True

    def _soften(self, residuals: Floats) -> Floats:
        return self._knee * np.arcsinh(residuals / self._knee)

    def _pull(self, errors: Floats) -> Floats:
        return (self._jacobian @ errors.astype(self._jacobian.dtype)).astype(np.float64)

    def _loss(self, errors: Floats, weights: Floats) -> float:
        return float(errors @ errors + self._decay * weights @ weights)
