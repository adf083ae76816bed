"""Judges each equation of a small system against the size of its own terms.

In a sum of squares, the rounding of an equation in large units hides the whole of one in small
units: a mass balance hides a solubility product.
"""

from typing import NamedTuple

import numpy as np

from lsq_core.arrays import EPSILON, Bools, Floats
from lsq_core.problem.block import ResidualBlock
from lsq_core.problem.problem import Problem

_MOST_EQUATIONS = 100
_ROUNDING = 1000 * EPSILON  # of the largest equation, with a margin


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
        return self.clearly_unmet(tolerance) & (self.misses <= _ROUNDING * float(self.sizes.max()))


def equations_at(problem: Problem, values: Floats) -> Equations | None:
    """None unless the problem is a few equations, with no rows of data."""
    if not 1 < problem.count == len(problem.blocks) <= _MOST_EQUATIONS:
        return None
    misses = np.abs(problem.residuals(values))
    without_unknowns = np.where(problem.parameters.fixed, values, 0.0)
    anchored = np.abs(problem.residuals(without_unknowns)) > 0
    sizes = np.array([_size_of_terms(block, values) for block in problem.blocks])
    return Equations(misses, np.maximum(sizes, misses), anchored)


def _size_of_terms(block: ResidualBlock, values: Floats) -> float:
    """Σ |x·∂r/∂x|"""
    own = np.hstack([values[block.slots], *(values[at] for at in block.gathered.values())])
    jacobian = block.whiten(block.jacobian([*block.model.parameters, *block.gathered], values))
    terms = np.abs(jacobian[:-1, 0] * own)
    return float(terms.sum(where=np.isfinite(terms)))
