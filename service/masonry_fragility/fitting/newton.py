"""Newton's method for a concave log-likelihood."""

from collections.abc import Callable

import numpy as np

from masonry_fragility.errors import NotIdentifiable
from masonry_fragility.schema import Floats


def maximise(function: Callable[[Floats], tuple[float, Floats, Floats]], point: Floats) -> tuple[Floats, Floats]:
    """The maximum, and the inverse of the information there.

    `function` gives the value (minus infinity where it is not defined), gradient and negative Hessian.
    """
    value, gradient, curvature = function(point)
    for _ in range(100):
        if not np.isfinite(curvature).all() or np.linalg.cond(curvature) > 1e14:
            break
        step = np.linalg.solve(curvature, gradient)
        if gradient @ step < 1e-13 * (1 + abs(value)):
            return point + step, np.linalg.inv(curvature)
        for _ in range(50):
            if (trial := function(point + step))[0] >= value:
                break
            step = step / 2
        else:
            break
        point, (value, gradient, curvature) = point + step, trial
    raise NotIdentifiable("the likelihood has no clear maximum; add more, and more varied, data", "data")
