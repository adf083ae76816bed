"""Derived quantities that compare curves, with their errors by the delta method.

Curves depend on each other only through the shared parameters. So a curve's parameters are a linear
function of those plus noise of its own, and its own covariance matrix gives both. The degrees of
freedom of independent curves combine as by Satterthwaite (1946).
"""

from collections.abc import Iterator

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.batch.outcomes import Outcomes
from lsq_core.formula.derivatives import forward_gradients
from lsq_core.formula.evaluate import evaluate
from lsq_core.linalg.covariance import propagated
from lsq_core.problem.derived import Comparisons


def compare_curves(
    comparisons: Comparisons, outcomes: Outcomes
) -> Iterator[tuple[str, Floats, Floats, Floats]]:
    """Each one's name, value, error and degrees of freedom: a number, or one for each curve."""
    graph, parameters, every = comparisons.graph, outcomes.parameters, np.arange(len(outcomes.dof))
    column = {slot: at for at, slot in enumerate(parameters.free.tolist())}
    shared = np.flatnonzero(parameters.shared[parameters.free])
    a_fitted_curve = int(np.argmax(outcomes.points > 0))
    common = np.nan_to_num(outcomes.covariance[a_fitted_curve][np.ix_(shared, shared)])
    unit = np.sqrt(np.diag(common)) + (np.diag(common) == 0)
    inverse = np.linalg.pinv(common / np.outer(unit, unit), hermitian=True) / np.outer(unit, unit)
    across = np.nan_to_num(outcomes.covariance[:, :, shared])
    slopes = across @ inverse
    own_noise = outcomes.covariance - slopes @ across.swapaxes(1, 2)
    places = {
        name: (a_fitted_curve if parameters.shared[slot] else curve, slot)
        for name, (curve, slot) in comparisons.places.items()
    }
    known = comparisons.columns | {
        name: outcomes.value[every if curve is None else curve, slot]
        for name, (curve, slot) in places.items()
    }
    for label, root in comparisons.roots.items():
        (gradient,) = forward_gradients(graph, [root], places)
        value, *derivatives = evaluate(graph, [root, *gradient.values()], known)
        by_curve: dict[int | None, Floats] = {}
        for name, derivative in zip(gradient, derivatives, strict=True):
            curve, slot = places[name]
            if slot in column:
                rows = by_curve.setdefault(curve, np.zeros((value.size, len(column))))
                rows[:, column[slot]] += derivative
        for curve, rows in by_curve.items():
            if curve is not None and None in by_curve:  # compared with itself
                by_curve[None][curve] += rows[curve]
                rows[curve] = 0.0
        variance, spread = np.zeros((2, value.size))
        through = np.zeros((value.size, len(shared)))
        for curve, rows in by_curve.items():
            which = every if curve is None else np.array([curve])
            part = propagated(rows[:, None], own_noise[which])[:, 0] ** 2
            variance, spread = variance + part, spread + part**2 / outcomes.dof[which]
            through += (rows[:, None] @ slopes[which])[:, 0]
        variance += np.einsum("ki,ij,kj->k", through, common, through)
        dof = np.where(spread > 0, variance**2 / spread, 1.0)
        stderr = np.where(np.isfinite(value), np.sqrt(variance).reshape(value.shape), np.nan)
        yield label, value, stderr, dof.reshape(value.shape)
