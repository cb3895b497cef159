"""The maximum of a concave function, for the refits."""

from collections.abc import Callable

import numpy as np

from basad_cli.arrays import Floats


def maximise(
    objective: Callable[[Floats], float],
    derivatives: Callable[[Floats], tuple[Floats, Floats]],
    point: Floats,
    most_steps: int = 200,
) -> tuple[Floats, Floats]:
    """Newton's method with step halving, from `point`. Returns the maximum, and minus the Hessian there.

    `derivatives` gives the gradient and minus the Hessian.
    """
    curvature = np.empty((0, 0))

    def newton_step(point: Floats) -> Floats:
        nonlocal curvature
        gradient, curvature = derivatives(point)
        return np.asarray(np.linalg.solve(curvature, gradient), np.float64)

    point = maximise_by_steps(objective, newton_step, point, most_steps)
    return point, curvature


def maximise_by_steps(
    objective: Callable[[Floats], float],
    step_from: Callable[[Floats], Floats],
    point: Floats,
    most_steps: int = 200,
) -> Floats:
    """Take the steps that `step_from` gives, each halved until the objective does not fall."""
    for _ in range(most_steps):
        step = step_from(point)
        level = objective(point)
        floor = level - 1e-12 * (1 + abs(level))
        # Written with `not`, so that a NaN also halves the step.
        while not objective(point + step) >= floor and np.abs(step).max() > 1e-12:
            step = step / 2
        point = point + step
        if np.abs(step).max(initial=0) < 1e-9:
            break
    return point


def normal_hazard(margin: Floats) -> Floats:
    """The inverse Mills ratio φ(x) / Φ(x)."""
    from scipy.special import log_ndtr

    return np.asarray(np.exp(-(margin**2 + np.log(2 * np.pi)) / 2 - log_ndtr(margin)))
