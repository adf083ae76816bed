"""Compares finished fits, and finds when the data leave the choice between two open."""

from collections.abc import Sequence

import numpy as np

from lsq_core.problem.losses import SQUARES, Poisson
from lsq_core.search.doubts import is_degenerate
from lsq_core.search.search_problem import SearchProblem
from lsq_core.solvers.tolerances import SAME_OBJECTIVE, SAME_VALUE
from lsq_core.statistics.findings import Cause, Finding
from lsq_core.statistics.fit import Fit

_INDISTINGUISHABLE = 3.84  # a rise of chi-square: the 95% point for one degree of freedom
_ROUNDING_MARGIN = 1e4  # on a sum of squares, since a formula may round more than its terms show


class Comparison:
    """Puts the objectives of some fits of one problem on one scale."""

    def __init__(self, fits: Sequence[Fit], searched: SearchProblem) -> None:
        self._fits, self._searched = fits, searched
        # Each may have estimated its own scale of the loss, and a worse fit a more forgiving one.
        self._problem = min(fits, key=lambda fit: fit.minimum.loss_scale or 0.0).problem
        self.best = min(fits, key=self.cost)
        lowest = self.cost(self.best)
        rounding = _ROUNDING_MARGIN * np.nan_to_num(self.best.summary.rounding_error[0], posinf=0)
        self._level = lowest * (1 + SAME_OBJECTIVE) + rounding
        dof = max(self._problem.count - len(self._problem.parameters.free), 1)
        variance = 1.0 if isinstance(self._problem.loss, Poisson) else lowest / dof + rounding
        self._plausible = lowest + _INDISTINGUISHABLE * variance

    def cost(self, fit: Fit) -> float:
        is_own = fit.problem.loss == self._problem.loss
        return fit.minimum.cost if is_own else self._problem.objective(fit.minimum.values)

    def is_level(self, fit: Fit) -> bool:
        """Whether it is as low as the best, but for rounding."""
        return bool(self.cost(fit) <= self._level)

    def is_plausible(self, fit: Fit) -> bool:
        return bool(self.cost(fit) <= self._plausible)

    def is_proper(self, fit: Fit) -> bool:
        return fit.minimum.converged and not is_degenerate(fit)

    def preferred(self, fits: Sequence[Fit]) -> Fit:
        """The lowest; among equals, one that converged, and then the earliest.

        One whose parameters have run away, such as a spike through one point, yields to a proper
        minimum that fits about as well.
        """
        level = [each for each in fits if self.is_level(each)] or [min(fits, key=self.cost)]
        lowest = min(level, key=lambda each: not each.minimum.converged)
        if not is_degenerate(lowest):
            return lowest
        proper = (each for each in fits if self.is_plausible(each) and self.is_proper(each))
        return min(proper, key=self.cost, default=lowest)

    def rivals_of(self, chosen: Fit) -> list[Finding]:
        """The lowest of them, if there is any."""
        others = (fit for fit in sorted(self._fits, key=self.cost) if fit is not chosen)
        if (rival := next((fit for fit in others if self._is_rival(chosen, fit)), None)) is None:
            return []
        names, values = self._problem.parameters.names, rival.minimum.values
        differing = ~np.isclose(chosen.minimum.values, values, rtol=SAME_VALUE, atol=0)
        facts = {
            "measure": "rss" if self._problem.loss is SQUARES else "objective",
            "rival": self.cost(rival),
            "own": self.cost(chosen),
            "point": {names[at]: values[at] for at in np.flatnonzero(differing)},
        }
        cause = Cause.RIVAL_MINIMUM if self.is_plausible(chosen) else Cause.LOWER_MINIMUM
        return [Finding(cause, facts)]

    def _is_rival(self, chosen: Fit, rival: Fit) -> bool:
        if not self.is_plausible(rival):
            return False
        if not self.is_plausible(chosen):
            return True
        if not self.is_proper(rival) and self.is_level(chosen):
            return False
        points = [each.minimum.values for each in (chosen, rival)]
        if not self._problem.has_data:
            # Two roots of the same equations have the same residuals.
            one, other = np.sort(np.abs(points))
            return not np.allclose(one, other, rtol=SAME_VALUE, atol=SAME_VALUE * one.max())
        data, places = self._searched.data, self._searched.places
        if not data.block.variation and self.is_level(chosen) and self.is_level(rival):
            return False  # with no response to compare against, equal costs mark a symmetry
        return not data.are_alike(*(data.block.residuals(each[places]) for each in points))
