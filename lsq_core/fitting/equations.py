"""Judges each equation of a small system against the size of its own terms.

In a sum of squares, the rounding of an equation in large units hides the whole of one in small
units: a mass balance hides a solubility product.
"""

from typing import NamedTuple

import numpy as np

from lsq_core.arrays import EPSILON, Bools, Floats
from lsq_core.fitting.evaluation import residual_values
from lsq_core.formula.derivatives import gradient
from lsq_core.formula.evaluate import evaluate
from lsq_core.problem.problem import ResidualsProblem, Term

_MOST_EQUATIONS = 100
_NOISE = 1000 * EPSILON


class Equations(NamedTuple):
    """An entry an expression."""

    misses: Floats  # |r|
    sizes: Floats  # of its terms
    anchored: Bools  # not zero at the origin; the terms of the others may all vanish at a root

    def unmet(self, tolerance: float) -> Bools:
        return self.misses > tolerance * self.sizes

    def clearly_unmet(self, tolerance: float) -> Bools:
        return self.unmet(tolerance) & self.anchored

    def drowned(self, tolerance: float) -> Bools:
        """Those that are unmet by less than the rounding of the largest."""
        return self.clearly_unmet(tolerance) & (self.misses <= _NOISE * float(self.sizes.max()))


def equations_at(problem: ResidualsProblem, values: Floats) -> Equations | None:
    """None unless the problem is a few equations, with no rows of data."""
    if not 1 < problem.count == len(problem.terms) <= _MOST_EQUATIONS:
        return None
    misses = np.abs(residual_values(problem, values))
    without_unknowns = np.where(problem.parameters.fixed, values, 0.0)
    anchored = np.abs(residual_values(problem, without_unknowns)) > 0
    sizes = np.array([_size(problem, term, values) for term in problem.terms])
    return Equations(misses, np.maximum(sizes, misses), anchored)


def _size(problem: ResidualsProblem, term: Term, values: Floats) -> float:
    """Σ |x·∂r/∂x|"""
    own = {name: values[slot] for name, slot in term.slots.items()}
    roots = gradient(problem.graph, term.root, list(own))
    slopes = evaluate(problem.graph, roots, term.columns | own)
    parts = (np.abs(slope * value).sum() for slope, value in zip(slopes, own.values(), strict=True))
    return float(sum(part for part in parts if np.isfinite(part)))
